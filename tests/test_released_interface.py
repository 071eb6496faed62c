"""Programs written against a released version keep working. The fixtures are never regenerated."""

import contextlib
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import krigflow
from support import released

FIRST, SECOND = (
    json.loads((Path(__file__).parent / "fixtures" / f"interface-{number}.json").read_text())
    for number in (1, 2)
)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

each_release = pytest.mark.parametrize("release", [FIRST, SECOND], ids=["first", "second"])


def assert_takes_every_old_call(path, old, new):
    positional = [each[0] for each in old if each[1] in POSITIONAL]
    assert [each[0] for each in new][: len(positional)] == positional, path
    by_name = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        new_kind, new_default = by_name.pop(name)
        assert new_kind == kind and default in (None, new_default), (path, name)
    required = [name for name, (kind, default) in by_name.items() if default is None and "VAR" not in kind]
    assert not required, path


@each_release
def test_names_and_problems_remain(release):
    assert set(release["names"]) <= set(krigflow.__all__)
    assert [name for name in release["names"] if not hasattr(krigflow, name)] == []
    assert set(release["problems"]) <= set(released.at_path("krigflow.simulators.problems.PROBLEMS"))


def test_a_public_name_is_still_what_its_old_path_gives():
    for name, path in SECOND["homes"].items():
        assert released.at_path(path) is getattr(krigflow, name), path


@each_release
def test_functions_take_their_old_arguments(release):
    for path, old in release["functions"].items():
        assert_takes_every_old_call(path, old, released.parameters(released.at_path(path)))


@each_release
def test_classes_keep_their_paths_members_and_keys(release):
    for path, members in release["classes"].items():
        today = released.members(released.at_path(path))
        assert set(members) - set(today) == set(), path
        for name, old in members.items():
            if old is not None:
                assert_takes_every_old_call(f"{path}.{name}", old, today[name])


def test_classes_are_still_caught_and_recognised_by_their_bases():
    for path, bases in SECOND["bases"].items():
        for base in bases:
            assert issubclass(released.at_path(path), released.at_path(base)), (path, base)


def test_objects_keep_their_attributes():
    objects = released.live_objects()
    for kind, names in SECOND["attributes"].items():
        assert [name for name in names if not hasattr(objects[kind], name)] == [], kind


def test_deployments_keep_their_entry_points():
    for path, name in SECOND["deployments"].items():
        assert released.at_path(path).name == name


@each_release
def test_commands_keep_their_arguments_and_flags(release):
    today = released.commands()
    for name, old in release["commands"].items():
        new = today[name]
        assert set(old["flags"]) <= set(new["flags"]), name
        assert sum(new["arguments"]) <= sum(old["arguments"]), name
        assert len(old["arguments"]) <= len(new["arguments"]), name


@pytest.mark.parametrize("name", SECOND["definitions"])
def test_a_definition_keeps_its_keys(name):
    """Between them, these files use every key of every table."""
    table = tomllib.loads("\n".join(SECOND["definitions"][name]))
    assert list(krigflow.Definition(**table).outputs) == list(table["outputs"])


@pytest.mark.parametrize("name", SECOND["models"])
def test_a_model_keeps_its_name_and_its_defaults(name):
    old = SECOND["models"][name]
    kind = released.at_path(old["class"])
    assert krigflow.Definition(inputs=released.PLANE, outputs=["f"], model=name).model == kind.name == name
    assert released.differences(old["options"], kind.options_type().model_dump(mode="json"), 1e-12) == []


@pytest.mark.parametrize("name", SECOND["strategies"])
def test_a_strategy_keeps_its_name_and_its_defaults(name):
    old = SECOND["strategies"][name]
    kind = released.at_path(old["class"])
    goal = {"optimum": released.LOWEST, "failure": released.FAILING}.get(name)
    assert isinstance(krigflow.Learner(released.PLANE, name, goal=goal).method.strategy, kind)
    assert released.differences(old["options"], kind().options.model_dump(mode="json"), 1e-12) == []


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    with contextlib.chdir(folder):
        released.write_studies()
    return folder


@pytest.mark.system
@pytest.mark.parametrize("command", SECOND["json"])
def test_a_command_prints_the_json_keys_that_it_did(command, studies, monkeypatch):
    monkeypatch.chdir(studies)
    assert set(SECOND["json"][command]) - set(released.json_keys(command)) == set()


@each_release
@pytest.mark.parametrize("strategy", released.STRATEGIES)
def test_each_strategy_takes_the_points_that_it_took(strategy, release):
    np.testing.assert_allclose(released.points_taken(strategy), release["points"][strategy], atol=1e-6)


@pytest.mark.parametrize("case", SECOND["courses"])
def test_a_learner_takes_the_course_that_it_took(case):
    # The search for an optimum fits a local model of its own, where rounding moves the fifth digit.
    tolerance = 1e-3 if case.startswith("optimum") else 1e-6
    old, new = dict(SECOND["courses"][case]), released.course_of(case)
    if "probability" in old:  # the same value but for sampling, in an interval that is no wider
        (low, value, high), found = old.pop("probability"), new["probability"]
        assert found[1] == pytest.approx(value, rel=0.01) and 0.99 * low <= found[0] < found[2] <= 1.01 * high
    assert released.differences(old, new, tolerance) == []
