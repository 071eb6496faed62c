import pickle

import numpy as np
import pytest
from scipy import stats

from krigflow.errors import InputError
from krigflow.inputs.space import Space
from support.sampling import MIXED, cube, space_of


def test_a_log_input_never_leaves_its_bounds_not_by_one_ulp():
    rng = np.random.default_rng(0)
    edges = np.array([0, 1e-300, 1e-17, 1e-16, 1 - 1e-16, 1, -0.1, 1.1])[:, None]
    for low, ratio in [
        (3e-5, 0.7 / 3e-5),
        *zip(10 ** rng.uniform(-12, 12, 200), rng.uniform(1.01, 1e4, 200), strict=True),
    ]:
        for scale in ("log", "linear"):
            X = space_of({"a": {"low": low, "high": low * ratio, "scale": scale}}).from_unit(edges)
            assert (X.min(), X.max()) == (low, low * ratio)


def test_samples_are_uniform_on_each_inputs_own_scale():
    X = space_of(MIXED).sample(6000, np.random.default_rng(0))
    assert stats.kstest(X[:, 0], stats.uniform(1, 4).cdf).pvalue > 0.01
    assert stats.kstest(X[:, 1], stats.loguniform(1e9, 2e11).cdf).pvalue > 0.01
    for column, values in ((2, [1, 2, 3, 4, 5, 6]), (3, [0, 1, 2])):
        found, counts = np.unique(X[:, column], return_counts=True)
        assert found.tolist() == values
        assert stats.chisquare(counts).pvalue > 0.01


def test_the_unit_cube_round_trips():
    space = space_of({**MIXED, "cells": {"low": 1, "high": 4096, "type": "integer", "scale": "log"}})
    X = space.sample(200, np.random.default_rng(0))
    np.testing.assert_allclose(space.from_unit(space.to_unit(X)), X, rtol=1e-13)


def test_values_are_what_the_user_wrote():
    space = space_of(MIXED)
    values = {"length": 2.5, "modulus": 7e10, "ribs": 3, "material": "oak"}
    assert repr(space.values(space.code(values))) == repr(values)
    with pytest.raises(InputError, match="no value for input 'length'"):
        space.code({"lenght": 2.5})


def test_a_space_with_constraints_survives_pickling():
    space = space_of(MIXED, "length / ribs <= 2")
    assert pickle.loads(pickle.dumps(space)) == space != space_of(MIXED)


def test_inputs_need_distinct_names_and_a_bounded_number():
    variable = space_of(cube(1)).variables[0]
    with pytest.raises(InputError, match="Two inputs are called 'x1'"):
        Space([variable, variable])
    with pytest.raises(InputError, match="between 1 and 100 inputs"):
        space_of(cube(101))


@pytest.mark.parametrize(
    ("dimension", "constraints"),
    [
        (2, ["(x1 - 0.3)**2 + (x2 - 0.7)**2 < 1e-8"]),
        (3, ["abs(x1 + x2 + x3 - 1) < 1e-6"]),
        (12, [" + ".join(cube(12)) + " <= 1"]),
        (10, [" < ".join(cube(10))]),
        (4, ["1e12 * x1 < 1e9", "1e-9 * x2 > 0.999e-9"]),
    ],
)
def test_small_feasible_regions_are_found_and_filled(dimension, constraints):
    space = space_of(cube(dimension), *constraints)
    X = space.sample(300, np.random.default_rng(0))
    assert space.feasible(X).all()
    assert len(np.unique(X, axis=0)) > 250


def test_points_in_a_small_region_are_near_uniform():
    X = space_of(cube(8), " + ".join(cube(8)) + " <= 1").sample(2000, np.random.default_rng(0))
    # Each coordinate of a uniform point in the simplex is Beta(1, 8).
    assert max(stats.kstest(column, stats.beta(1, 8).cdf).statistic for column in X.T) < 0.15


@pytest.mark.parametrize(
    "constraints",
    [["x1 > 2"], ["x1 + x2 < 0.5", "x1 + x2 > 0.6"], ["sqrt(-1 - x1) < 5"], ["1 > 2"], ["x1 < x1"]],
)
def test_constraints_that_nothing_satisfies_are_refused(constraints):
    with pytest.raises(InputError, match="Found no point") as raised:
        space_of(cube(2), *constraints).check_feasible()
    assert constraints[0] in str(raised.value)


def test_the_refusal_points_at_the_impossible_constraint():
    with pytest.raises(InputError, match="look first at 'x2 > 3'"):
        space_of(cube(2), "x1 < 0.5", "x2 > 3").check_feasible()
