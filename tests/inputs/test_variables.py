import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from krigflow.errors import InputError
from krigflow.inputs.variables import feature_names, features, parse_variable
from krigflow.models.training import group_rows, training_sets
from support.surrogates import BEAM_INPUTS

VARIABLES = [parse_variable(name, definition) for name, definition in BEAM_INPUTS.items()]


def test_features_are_scaled_logged_and_one_hot():
    Z = features(VARIABLES, np.array([[2.0, np.sqrt(2e20), 6, 1]]))
    np.testing.assert_allclose(Z, [[0.25, 0.5, 1, 0, 1, 0]])
    assert feature_names(VARIABLES)[2:5] == ("ribs", "material=steel", "material=aluminium")


def test_values_come_back_in_their_own_type():
    values = [variable.value(np.float64(2)) for variable in VARIABLES]
    assert [repr(value) for value in values] == ["2.0", "2.0", "2", "'oak'"]


@pytest.mark.parametrize(
    ("text", "index"), [("a b", 0), (" a b ", 0), ("2.0", 1), (2, 1), ("FALSE", 2), (0.5, 3)]
)
def test_choices_are_found_as_tables_spell_them(text, index):
    assert parse_variable("kind", {"choices": ["a b", 2, False, 0.5]}).code(text) == index


def test_an_unknown_choice_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'aluminium'"):
        VARIABLES[3].code("aluminum")


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ([2, 1], "less than high"),
        ([1, 1], "less than high"),
        ([0, float("inf")], "finite"),
        ([-1e308, 1e308], "too wide"),
        ([1, 2, 3], r"\[low, high\]"),
        ({"low": 1}, "both low and high"),
        ({"low": 0, "high": 1, "scale": "log"}, "positive"),
        ({"low": 0.5, "high": 3, "type": "integer"}, "whole numbers"),
        ({"low": 0, "hihg": 1}, "Did you mean 'high'"),
        ({"choices": []}, "between 1 and"),
        ({"choices": "steel"}, "must be a list"),
        ({"choices": [1, "1"]}, "the same"),
        ({"choices": ["a"], "low": 0}, "takes no low"),
    ],
)
def test_bad_definitions_are_refused(definition, message):
    with pytest.raises(InputError, match=message):
        parse_variable("a", definition)


def test_replicates_become_means_with_their_variances():
    X, Y = np.array([[1.0], [0.4], [0.4], [0.4], [0], [0]]), np.array([[5], [2], [2.2], [1.8], [0], [1.0]])
    (data,) = training_sets([parse_variable("x", (0, 1))], X, Y)
    np.testing.assert_allclose(data.y, [5, 2, 0.5])
    np.testing.assert_allclose(data.noise, [(0.08 + 0.5) / 3, 0.04 / 3, 0.5 / 2])
    assert data.counts.tolist() == [1, 3, 2]


def test_equal_replicates_are_not_noise():
    (data,) = training_sets([parse_variable("x", (0, 1))], np.zeros((3, 1)), np.full((3, 1), 0.1))
    assert data.noise is None and data.y.tolist() == [0.1]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), min_size=1, max_size=12))
def test_grouping_keeps_the_order_of_first_appearance(rows):
    X = np.array(rows, dtype=float)
    first, point = group_rows(X)
    assert [rows[index] for index in first] == list(dict.fromkeys(rows))
    assert np.array_equal(X[first][point], X)
