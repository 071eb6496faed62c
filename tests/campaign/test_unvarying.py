"""The warning about results that no input changes."""

from dataclasses import replace

import pytest

from krigflow.campaign.advice import advice_on
from krigflow.campaign.storage.records import Evaluation, Run
from krigflow.simulators.request import Outcome
from support.campaigns import plain_definition
from support.rod import Rod


def runs(*pairs):
    return [
        Evaluation(Run(id_, 0, (a, 1.0), "design", None, 1), Outcome(outputs, None, 0.0, 1.0, 1))
        for id_, (a, outputs) in enumerate(pairs, start=1)
    ]


SAME = runs((0.1, {"y": 5.0}), (0.2, {"y": 5.0}))


@pytest.mark.parametrize(
    ("simulator", "cause"),
    [
        ({"command": ["solver"]}, "must read inputs.json"),
        ({"steps": ["mesh", "solve -a{{a}}"], "env": {"B": "{{ b }}"}}, "the argument '-a{{a}}' and env.B"),
        ({"command": ["solver"], "templates": {"U": "deck.j2"}}, "deck.j2 (filled in as U)"),
        ({"command": ["solver"], "templates": ["gone"]}, "the templates"),
        ({"python": "model.py:f"}, "uses its arguments"),
        (None, "its own inputs"),
    ],
)
def test_the_likely_cause_is_named(tmp_path, simulator, cause):
    (tmp_path / "deck.j2").write_text("{{ a }}")
    [warning] = advice_on(plain_definition(simulator=simulator, base=tmp_path), SAME, None)
    assert warning.startswith("Runs 1-2 gave the same y at different inputs.")
    assert cause in warning


def test_replicates_excluded_runs_and_the_least_difference_raise_no_warning():
    for evaluations in (
        runs((0.1, {"y": 5.0}), (0.1, {"y": 5.0})),
        runs((0.1, {"y": 5.0}), (0.2, {"y": 5.0000001})),
        [SAME[0], replace(SAME[1], excluded="wrong")],
    ):
        assert advice_on(plain_definition(), evaluations, None) == []


def test_only_what_the_simulator_itself_gives_is_compared():
    outputs = {"y": {}, "ratio": {"value": "y / a"}, "twice": {"value": "2 * ratio"}, "z": {}}
    definition = plain_definition(outputs=outputs | {"seconds": {"model": False}})

    def results(a, z):
        return a, {"y": 5.0, "ratio": 5 / a, "twice": 10 / a, "z": z, "seconds": a}

    [warning] = advice_on(definition, runs(results(0.1, 0.0), results(0.2, 0.0)), None)
    assert "the same y and z at" in warning
    assert advice_on(definition, runs(results(0.1, 0.0), results(0.2, 1.0)), None) == []


def test_a_campaign_warns_once_after_its_second_run(tmp_path, caplog):
    rod = Rod(tmp_path)
    rod.edit("(span * span + sin(2 * load)) / modulus", "5", deck=True)
    rod.run(4)
    assert [each[:9] for each in caplog.messages if "gave the same" in each] == ["Runs 1-2 "]
