"""Expressions and curves, from real programs and functions."""

import json
import math
import pickle

import numpy as np
import pytest

from krigflow import Definition
from krigflow.campaign.simulator import derivation_of
from krigflow.data.curves import Curve
from krigflow.errors import InputError
from krigflow.simulators.results import reductions

HISTORY = "printf '# time y in\\n0 0 1\\n1 2 1\\n2 -6 1\\n6 2 7\\n'"
LOG = {"log": {}}


def values(**expressions):
    return {name: {"value": text} for name, text in expressions.items()}


@pytest.mark.filterwarnings("error:.*constant")
def test_every_reduction_gives_the_value_worked_out_by_hand(bench):
    expected = {
        "max(abs(log.y))": 6, "min(log.y)": -6, "sum(log.y)": -2, "first(log.y + a)": 3, "last(log.in)": 7,
        "mean(log.y)": -0.5, "rms(log.y)": math.sqrt(11), "std(log.y)": math.sqrt(10.75),
        "mean(log.y, log.time)": -1.5, "rms(log.y, log.time)": math.sqrt(17), "integral(log.y, log.time)": -9,
        "at(log.y, log.time, a)": -4, "at(log.y, log.time, 6.00001)": 2, "argmin(log.y, log.time)": 2,
        "argmax(log.y * log.time, log.time)": 6, "crossing(log.y, log.time, -2)": 1.5,
        "tail_mean(log.y, log.time, 1 / 3)": 0, "tail_mean(log.y, log.time, 1)": -1.5,
        "max(max(log.y, 5))": 5, 'max(log["y"] - mean(log.y))': 2.5, "k * a ^ 2": 18,
        "sum(log.y if log.time == 2 else 0)": -6, "1 if grade == 'hard' else 2": 1,
        "1 if metal == 'tin' else 2": 1, "crossing(log.y, log.time, 3) if max(log.y) > 3 else 9": 9,
    }  # fmt: skip
    simulator = bench.shell(
        HISTORY,
        inputs={"a": [0, 10], "metal": {"choices": ["iron", "tin"]}},
        outputs={f"y{index}": {"value": text} for index, text in enumerate(expected)},
        constants={"k": 2, "grade": "hard"},
        tables=LOG,
        env={"USED": "{{ a }} {{ metal }}"},
    )
    outcome = bench.run(pickle.loads(pickle.dumps(simulator)), a=3.0, metal="tin")
    assert outcome.error is None
    assert dict(zip(expected, outcome.outputs.values(), strict=True)) == pytest.approx(expected)


def test_means_over_time_do_not_depend_on_where_the_steps_crowd(bench, caplog):
    rng = np.random.default_rng(0)
    for power in 0.5, 1, 3:
        t = 2 * np.sort(np.append(rng.uniform(size=4000), [0, 1])) ** power
        assert reductions.tail_mean(t**2, t, 0.25) == pytest.approx((8 - 1.5**3) / 1.5, rel=1e-4)
        assert reductions.tail_mean(t**2, -t, 0.25) == pytest.approx((8 - 1.5**3) / 1.5, rel=1e-4)
        assert reductions.std(t, t) == pytest.approx(2 / math.sqrt(12), rel=1e-3)
    bench.run(bench.shell(HISTORY, outputs=values(y="mean(log.y)"), tables=LOG))
    assert 'write mean(y, log["time"])' in caplog.text


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("at(log.y, log.time, 6.1)", "covers 0 to 6, and does not reach 6.1"),
        ("at(log.time, log.y, 1)", "passes 1 at 3 places"),
        ("integral(log.time, log.y)", "turns back, from 2 to -6"),
        ("crossing(log.y, log.time, 3)", "never reach 3"),
        ("max(sqrt(log.y))", "nan at row 3"),
        ("1 / first(log.y)", "inf"),
        ("sum(1 if sqrt(log.y) > 1 else 0)", "its condition"),
        ("max(log.z)", "no column 'z'"),
    ],
)
def test_an_expression_without_a_value_fails_the_run(bench, text, reason):
    outcome = bench.run(bench.shell(HISTORY, outputs=values(y=text), tables=LOG))
    assert reason in outcome.error
    assert outcome.outputs == {}


@pytest.mark.parametrize(
    ("outputs", "reason"),
    [
        (values(y="z + 1", z="2 * y"), "cycle: '.' needs '.' needs"),
        (values(y="y"), "cycle"),
        (values(y="log.y"), "many values"),
        (values(y="max(lag.y)"), "no table 'lag'. Did you mean 'log'"),
        (values(y="max(nodes.uz)"), "no column 'uz'"),
        (values(y="max(uy)"), "no input or output 'uy'"),
        (values(y="max(log)"), "is a table"),
        (values(y="max(a)"), "where y is a table's column"),
        (values(y="integral(log.y)"), r"write integral\(y, x\)"),
        (values(y="tail_mean(log.y, log.t, 20)"), "fraction"),
        (values(y="maen(log.y)"), "Did you mean 'mean'"),
        (values(y="max(log.v(out))"), "table.v_out"),
        (values(y="__import__('os')"), "no function"),
        (values(y=""), "cannot be read"),
        ({"y": {"value": "a", "grid": 3}}, "one number"),
        ({"y": {"value": "log.y", "over": "a"}}, "one number"),
        ({"y": {"value": "log.y", "over": "time"}}, 'Did you mean "log.time"'),
        ({"u": {"grid": 3}, "y": {"value": "max(u * log.y)"}}, "mixes"),
    ],
)
def test_mistakes_are_refused_before_any_run(bench, outputs, reason):
    with pytest.raises(InputError, match=reason):
        bench.shell("true", outputs=outputs, tables=LOG | {"nodes": {"columns": ["n", "uy"]}})


def test_expressions_mix_with_patterns_and_follow_their_needs(bench):
    outputs = values(twice="2 * log", log="max(log.y) + mass") | {"mass": {}}
    simulator = bench.shell(
        f"{HISTORY}; echo the mass is 5", outputs=outputs, tables=LOG, patterns={"mass": r"mass is (\S+)"}
    )
    assert list(bench.run(simulator).outputs.items()) == [("twice", 14), ("log", 7), ("mass", 5)]


def test_an_optional_output_may_lack_its_table(bench):
    outputs = {"y": {}} | values(z="max(t.x)", w="2 * z")
    simulator = bench.shell(
        "echo 4 > results.json", outputs=outputs, optional=["z", "w"], tables={"t": {"file": "t.csv"}}
    )
    outcome = bench.run(simulator)
    assert (outcome.outputs, outcome.unread) == ({"y": 4}, ("z", "w"))


def test_curves_come_from_a_table_and_can_be_reduced(bench):
    outputs = {
        "u": {"value": "log.y", "over": "-log.time"},
        "field": {"value": "log.y", "grid": 4},
        "double": {"value": "2 * u", "over": "-log.time"},
    } | values(area="integral(u)", there="at(double, -3)", when="argmin(u)", level="mean(u, positions(u))")
    assert bench.run(bench.shell(HISTORY, outputs=outputs, tables=LOG)).outputs == {
        "u": Curve.of([-6, -2, -1, 0], [2, -6, 2, 0]),
        "field": Curve.of([1, 2, 3, 4], [0, 2, -6, 2]),
        "double": Curve.of([-6, -2, -1, 0], [4, -12, 4, 0]),
        "area": -9, "there": -8, "when": -2, "level": -1.5,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("keys", "result", "expected"),
    [
        ({"grid": [0, 5, 6]}, [1, 2, 3], Curve.of([0, 5, 6], [1, 2, 3])),
        ({"grid": 2}, {"u": [[1], [2]]}, Curve.of([1, 2], [1, 2])),
        ({"over": "t"}, {"u": [1, 2], "t": [0, 4]}, Curve.of([0, 4], [1, 2])),
        ({"over": "t", "grid": [0, 5]}, {"u": [1, 2], "t": [0, 4]}, "its grid needs 0 to 5"),
        ({"over": "t"}, {"u": [1, 2]}, "no result 't'"),
        ({"over": "t"}, {"u": [1, 2], "t": [0, "x"]}, "'x' at place 2 for 't'"),
        ({"grid": 3}, [1, 2], "has 2 values, but a grid of 3"),
        ({"grid": 2}, [1, math.nan], "nan at place 2"),
        ({"grid": 2}, [1, True], "True at place 2"),
        ({"grid": 4}, [[1, 2], [3, 4]], "flat list"),
        ({"grid": 2}, 1.5, "flat list"),
        ({}, {"u": [1, 2]}, "give the output `grid` or `over`"),
    ],
)
def test_curves_in_results_json(bench, keys, result, expected):
    outcome = bench.run(bench.shell(f"echo '{json.dumps(result)}' > results.json", outputs={"u": keys}))
    assert expected in outcome.error if isinstance(expected, str) else outcome.outputs == {"u": expected}


def test_a_function_gives_long_curves_and_tables_and_its_spare_arrays_are_kept(bench):
    def simulate(a):
        t = np.linspace(0, 1, 100_000)
        np.savetxt("f.txt", [[0, a], [1, 3]], header="x f")
        return {"t": t, "u": a * t, "spare": np.arange(3)}

    outputs = {"u": {"over": "t"}} | values(y="last(u) + sum(f.f)")
    tables = {"f": {"file": "f.txt"}}
    outcome = bench.run(bench.simulator(function=simulate, outputs=outputs, tables=tables), a=2.0)
    t = np.linspace(0, 1, 100_000)
    assert outcome.outputs == {"u": Curve(t, 2 * t), "y": 7}
    later = bench.simulator(function=simulate, outputs={"spare": {"grid": 3}})
    assert bench.reread(later, outcome) == {"spare": Curve.of([1, 2, 3], [0, 1, 2])}


@pytest.mark.parametrize(
    ("file", "script", "expected"),
    [
        ("9/f", "true", "wrote no 9/f"),
        ("9/f", "echo 2 >> 9/f", 2),
        ("*/f", "true", "came with the case, and the run did not write it"),
        ("*/f", "echo 2 >> 9/f", "only added to it"),
        ("*/f", "mkdir 5; echo 2 > 5/f", 2),
    ],
)
def test_a_result_left_in_the_master_case_is_never_read(bench, file, script, expected):
    bench.write("9/f", "100\n")
    tables = {"t": {"file": file, "columns": ["y"]}}
    outcome = bench.run(bench.shell(script, outputs=values(y="max(t.y)"), tables=tables, files=["9"]))
    assert expected in outcome.error if isinstance(expected, str) else outcome.outputs == {"y": expected}


def test_the_house_has_curves_that_agree_with_its_cost(bench):
    house = Definition(simulator={"builtin": "house"})
    inputs = {each.name: [each.low, each.high] for each in house.inputs}
    outputs = {
        "cost": {},
        "cumulative_cost": {"over": "hour"},
        "temperature": {"grid": {"low": 2, "high": 24, "count": 2000}},
    } | values(rest="cost - last(cumulative_cost)", coldest="min(temperature)", warmest="max(temperature)")
    simulator = bench.simulator(inputs, outputs, builtin="house")
    found = bench.run(simulator, **{name: np.mean(ends) for name, ends in inputs.items()}).outputs
    assert found["rest"] == pytest.approx(0, abs=1e-9)
    assert [1.8 * found[name] + 32 for name in ("coldest", "warmest")] == pytest.approx([65, 75], abs=0.05)
    with pytest.raises(InputError, match='over = "hour"'):
        bench.simulator(inputs, ["temperature"], builtin="house")


def test_told_results_get_the_outputs_that_need_no_folder():
    outputs = {"u": {"grid": 2}, "v": {"optional": True}} | values(y="k * a * max(u)", z="y + v")
    derivation = derivation_of(Definition(inputs={"a": [0, 1], "k": 10}, outputs=outputs))
    computed, reasons = derivation.compute({"a": 0.5}, {"u": Curve.of([1, 2], [3, 4])})
    assert computed == {"y": 20}
    assert reasons == {"z": "'z': it needs 'v', which is missing"}


def test_a_column_that_is_seldom_written_takes_its_own_rows(bench):
    script = "printf 't,y,q\\n1,1,\\n2,2,\\n3,3,30\\n4,4,\\n5,5,\\n6,6,90\\n7,7,\\n'"
    outputs = values(
        total="sum(log.q)",
        there="at(log.q, log.t, 4)",
        mixed="sum(log.q / log.y - max(log.y))",
        all="sum(log.y)",
    )
    outputs["u"] = {"value": "log.q", "over": "log.t"}
    assert bench.run(bench.shell(script, outputs=outputs, tables=LOG)).outputs == {
        "total": 120, "there": 50, "mixed": 11, "all": 28, "u": Curve.of([3, 6], [30, 90]),
    }  # fmt: skip


@pytest.mark.parametrize(
    ("later", "expected"),
    [([11.5, 12.5, 13.5], "go back from 3 to 1.5"), ([1.5, 2.5, 3.5], None)],
)
def test_the_branches_of_a_curve_are_never_interleaved(bench, later, expected):
    result = json.dumps({"x": [0, 1, 2, 3, 1.5, 2.5, 3.5], "u": [0, 1, 2, 3, *later]})
    outcome = bench.run(bench.shell(f"echo '{result}' > results.json", outputs={"u": {"over": "x"}}))
    assert expected in outcome.error if expected else outcome.error is None
