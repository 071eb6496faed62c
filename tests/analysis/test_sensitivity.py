import math

import numpy as np
import pytest
from scipy.stats import qmc

import krigflow
from krigflow.analysis import sobol
from krigflow.analysis.context import AnalysisContext
from krigflow.analysis.effects import main_effects
from krigflow.analysis.sensitivity import Indices, sensitivity
from krigflow.inputs.space import Space
from krigflow.inputs.variables import parse_variable
from support.analysis import SQUARE, fitted, folder_of

# Ishigami's function with a = 7 and b = 0.1: the variances of x1, x2 and the pair x1, x3.
V1, V2, V13 = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225
ISHIGAMI = np.array([[V1, V2, 0], [V1 + V13, V2, V13]]) / (V1 + V2 + V13)
CUBE = dict.fromkeys(["x1", "x2", "x3"], (-math.pi, math.pi))


def ishigami(x1, x2, x3):
    return np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2


def table(result, output="y", suffix=""):
    indices = result.indices[output].values()
    return np.array([[getattr(each, kind + suffix) for each in indices] for kind in ("first_order", "total")])


def holds(result, truth):
    return np.all((table(result, suffix="_low") <= truth) & (truth <= table(result, suffix="_high")))


def test_ishigami_matches_its_analytic_indices():
    result = sensitivity(fitted(ishigami, CUBE, 200))
    assert table(result) == pytest.approx(ISHIGAMI, abs=0.01)
    assert holds(result, ISHIGAMI)
    assert np.max(table(result, suffix="_high") - table(result, suffix="_low")) < 0.15
    assert result.notes == ()


def test_a_poor_model_has_intervals_wide_enough_to_hold_the_truth():
    result = sensitivity(fitted(ishigami, CUBE, 35))
    assert np.abs(table(result) - ISHIGAMI).max() > 0.05
    assert holds(result, ISHIGAMI)
    assert "rough" in result.notes[0]


def test_log_integer_and_categorical_inputs_are_uniform_on_their_own_scales():
    inputs = {
        "size": {"low": 1, "high": 1e3, "scale": "log"},
        "count": {"low": 1, "high": 3, "type": "integer"},
        "kind": {"choices": ["a", "b", "c"]},
    }
    offsets = np.array([0, 2, 1.5])

    def outputs(size, count, kind):
        return np.log10(size) + count + offsets[kind.astype(int)], 1e9 + count

    result = sensitivity(fitted(outputs, inputs, 40))
    variances = np.array([9 / 12, np.var([1, 2, 3]), offsets.var()])
    assert table(result) == pytest.approx(np.tile(variances / variances.sum(), (2, 1)), abs=0.005)
    assert table(result, "z") == pytest.approx(np.array([[0, 1, 0]] * 2), abs=0.005)


def test_one_input_explains_everything():
    assert table(sensitivity(fitted(np.exp, {"x": (0, 1)}, 8))) == pytest.approx(np.ones((2, 1)), abs=0.002)


def test_no_index_is_claimed_for_a_flat_output_or_an_input_that_never_varied():
    a = np.linspace(0, 1, 12)
    with pytest.warns(krigflow.FitWarning):
        model = krigflow.fit({"a": a, "b": 0 * a}, {"y": np.sin(3 * a), "z": 7 + 0 * a}, model="kriging")
    result = sensitivity(model)
    assert result.indices["y"]["a"].total == pytest.approx(1, abs=0.002)
    assert result.indices["y"]["b"] == result.indices["z"]["a"] == Indices()
    assert [note.partition(":")[0][-1] for note in result.notes] == ["b", "z"]


def test_constraints_give_the_indices_of_the_feasible_region(tmp_path):
    """On the triangle a + b <= 1, y = a has variance 1/18; E[a | b] explains 1/72 of it."""
    folder = folder_of(fitted(lambda a, b: a, SQUARE, 12), tmp_path, constraints=["a + b <= 1"])
    result = sensitivity(folder)
    assert table(result) == pytest.approx(np.array([[1, 0.25], [0.75, 0]]), abs=0.03)
    assert "dependent" in result.notes[0]


def test_a_thin_region_is_never_left():
    """On the simplex of six inputs, two have correlation -1/6, and the other five explain 5/12 of one."""
    names = [f"x{index}" for index in range(6)]
    space = Space([parse_variable(name, (0, 1)) for name in names], [" + ".join(names) + " <= 1"])

    def first_input(X):
        assert space.feasible(X).all()
        return X[:, :1]

    first, total = sobol.within_constraints(first_input, space, 8192, np.random.default_rng(0))
    assert first[0] == pytest.approx([1] + [1 / 36] * 5, abs=0.08)
    assert total[0] == pytest.approx([7 / 12] + [0] * 5, abs=0.05)


def test_correlated_columns_are_named():
    a, b, c = np.random.default_rng(0).random((3, 40))
    model = krigflow.fit({"a": a, "b": b, "near_a": a + 0.2 * c}, a + b, model="kriging")
    assert "correlated in these runs: a and near_a can" in sensitivity(model).notes[0]


def test_inputs_known_only_in_a_few_combinations_count_as_one():
    rng = np.random.default_rng(0)
    shapes = rng.random(8)
    a, c = np.repeat(shapes, 8), qmc.LatinHypercube(1, rng=0).random(64)[:, 0]
    of_shape = np.repeat(rng.normal(size=8), 8)
    runs = {"a": a, "b": a + np.repeat(0.3 * rng.random(8), 8), "c": c}
    model = krigflow.fit(runs, of_shape + 2 * c, model="kriging")
    result = sensitivity(model)
    share = of_shape.var() / (of_shape.var() + 4 * np.ptp(c) ** 2 / 12)
    assert table(result) == pytest.approx(np.array([[share, share, 1 - share]] * 2), abs=0.01)
    assert "treated as one input" in result.notes[0]
    effect = main_effects(AnalysisContext(model))[0]
    assert effect.mean[:, 0] == pytest.approx(of_shape[::8][shapes.argsort()] + 1, abs=0.05)


@pytest.mark.parametrize("arguments", [{"samples": 3}, {"samples": 10**9}, {"samples": 1e3}, {"seed": -1}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(krigflow.InputError, match="whole number"):
        sensitivity(fitted(np.exp, {"x": (0, 1)}, 5), **arguments)


def test_main_effects_average_over_the_feasible_values_of_the_others(tmp_path):
    model = fitted(lambda a, b: a**2 + b, SQUARE, 20)
    free = main_effects(AnalysisContext(model))[0]
    assert free.mean[:, 0] == pytest.approx(free.levels**2 + 0.5, abs=0.005)
    assert free.high - free.low == pytest.approx(0.8, abs=0.01)

    folder = folder_of(model, tmp_path, constraints=["b <= a", "a >= 0.25"])
    bound = main_effects(AnalysisContext.open(folder))[0]
    expected = np.where(bound.levels >= 0.25, bound.levels**2 + bound.levels / 2, np.nan)
    assert bound.mean[:, 0] == pytest.approx(expected, abs=0.01, nan_ok=True)
