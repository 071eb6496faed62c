import numpy as np
import pandas as pd
import pytest

from krigflow.errors import InputError
from krigflow.learning.learner import Learner
from support.sampling import MIXED, cube, waves


def learner_of(inputs=((0, 1), (2, 5)), **settings):
    return Learner(inputs, **{"model": "kriging", **settings})


@pytest.mark.parametrize("pieces", [[4], [1, 1, 2], [10]])
def test_the_first_asks_hand_out_one_latin_hypercube(pieces):
    learner, count = learner_of(), sum(pieces)
    X = np.vstack([learner.ask(n) for n in pieces])
    assert (np.sort(np.floor((X - [0, 2]) / [1, 3] * count), axis=0) == np.arange(count)[:, None]).all()
    assert np.array_equal(learner.pending, X)


def test_ask_gives_n_rows_before_any_result_and_across_the_end_of_the_design():
    learner = learner_of()
    assert [learner.ask(n).shape for n in (0, 3, 5)] == [(0, 2), (3, 2), (5, 2)]
    assert len(np.unique(learner.pending, axis=0)) == 8


def test_results_in_reverse_order_with_a_failure_give_the_right_pairs():
    learner = learner_of()
    X = learner.ask(8)
    y = [None if row == 2 else value for row, value in enumerate(waves(X))]
    for row in reversed(range(8)):
        learner.tell(X[row], y[row])
    surrogate = learner.surrogate()
    assert len(surrogate.X) == 7 and len(learner.pending) == 0
    assert np.array_equal(surrogate.Y[:, 0], waves(surrogate.X))


def test_rounded_points_answer_pending_ones_and_unasked_points_do_not():
    learner = learner_of()
    X = learner.ask(4)
    learner.tell(X[:2].round(4), waves(X[:2]))
    learner.tell([[0.5, 3.0]], [1.0])
    assert np.array_equal(learner.pending, X[2:])


def test_forgotten_points_are_offered_again():
    learner = learner_of()
    X = learner.ask(4)
    learner.forget(X[1])
    assert np.array_equal(learner.ask(1), X[1:2])


def test_looking_at_the_surrogate_does_not_change_the_points():
    watched, unwatched = learner_of(), learner_of()
    for n in (4, 2, 2):
        X = watched.ask(n)
        assert np.array_equal(X, unwatched.ask(n))
        for x, y in zip(X, waves(X), strict=True):
            unwatched.tell(x, y)
            watched.tell(x, y)
            if len(watched.X) > 1:
                watched.surrogate()


@pytest.mark.parametrize("shape", [(), (1,), (3,)])
def test_predictions_are_shaped_as_the_results_were(shape):
    learner = learner_of()
    X = learner.ask(6)
    learner.tell(X[0], np.nan)  # says nothing of the number of outputs
    learner.tell(X[1:5], np.multiply.outer(waves(X[1:5]), np.ones(shape)))
    learner.tell(X[5], np.nan)
    assert learner.surrogate().predict(X).shape == learner.y.shape == (6, *shape)


def test_data_frames_and_dicts_are_read_by_name():
    learner = learner_of(MIXED)
    frame = pd.DataFrame(learner.ask(8), columns=list(MIXED))
    results = pd.DataFrame({"mass": frame.length * frame.ribs, "cost": frame.length**2})
    learner.tell(frame.iloc[:6, ::-1], results[:6])
    learner.tell(frame.iloc[6, ::-1], results.iloc[6, ::-1])
    learner.tell(frame.iloc[7].to_dict(), results.iloc[7, ::-1].to_dict())
    assert len(learner.pending) == 0 and learner.surrogate().outputs == ("mass", "cost")
    assert np.array_equal(learner.y, results.to_numpy(float))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"inputs": (0, 1)}, "list of .low, high. pairs"),
        ({"inputs": []}, "between 1 and"),
        ({"inputs": [(1, 0)]}, "less than high"),
        ({"strategy": "imsee"}, "Did you mean 'imse'"),
        ({"model": "krigin"}, "Did you mean 'kriging'"),
        ({"kernal": "gaussian"}, "no setting 'kernal'"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"budget": 10**6}, "the limit is"),
        ({"outputs": ["y", "y"]}, "different names"),
        ({"screening_threshold": 2}, "from 0 to 1"),
        ({"constraints": "x1 < 1"}, "list of texts"),
        ({"constraints": ["x1 > x2"]}, "Found no point"),
    ],
)
def test_bad_settings_are_refused_at_once(settings, message):
    with pytest.raises(InputError, match=message):
        learner_of(**settings)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda learner: learner.ask(2.5), "whole number"),
        (lambda learner: learner.ask(10**9), "limit"),
        (lambda learner: learner.tell([[0.1, 0.2, 0.3]], [1]), "column for each of x1, x2"),
        (lambda learner: learner.tell([[0.1, 0.2], [0.3, 0.4]], [1, 2, 3]), "2 rows but y has 3"),
        (lambda learner: learner.tell([[0.1, np.nan]], [1]), "x2"),
        (lambda learner: learner.tell([[0.1, 0.2]], ["crashed"]), "NaN for a failed run"),
        (lambda learner: learner.tell([[0.1, 0.2]], [1e200]), "Rescale"),
        (lambda learner: learner.tell([[0.1, 0.2]], [[1, 2]]), "column for each of y"),
        (lambda learner: learner.surrogate(), "two or more points"),
    ],
)
def test_a_bad_call_is_refused_and_changes_nothing(call, message):
    learner = learner_of(cube(2))
    learner.tell(learner.ask(4)[0], 1.0)
    with pytest.raises(InputError, match=message):
        call(learner)
    assert (len(learner.X), len(learner.pending)) == (1, 3)


def test_columns_that_use_only_some_default_names_are_not_taken_in_order():
    learner = Learner({"x1": (0, 1), "x2": (0, 1)})
    with pytest.raises(InputError, match="no column 'x1'"):
        learner.tell({"x2": [0.25], "other": [0.75]}, [1.0])
    learner.tell({"a": [0.25], "b": [0.75]}, [1.0])
    assert learner.X.tolist() == [[0.25, 0.75]]
