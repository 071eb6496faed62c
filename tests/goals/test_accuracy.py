import pytest

from krigflow.goals.accuracy import target_reached
from krigflow.models.error_estimate import ErrorEstimate


def first_stop(error_at, batch, target=0.01, dimension=2):
    """The points at which the rule first fires, or None, when `error_at(points)` is the relative estimate."""
    history = []
    for points in range(2 * dimension, 400, batch):
        error = error_at(points)
        history.append((points, {"y": ErrorEstimate(error and 50 * error, error, error)}))
        if target_reached(target, history, dimension):
            return points
    return None


@pytest.mark.parametrize("batch", [1, 2, 8, 64])
class TestWhateverTheBatchSize:
    def test_a_flat_output_never_stops(self, batch):
        assert first_stop(lambda points: None, batch) is None

    def test_a_start_that_only_looks_easy_does_not_stop(self, batch):
        assert first_stop(lambda points: 1e-9 if points < 10 else 0.5, batch) is None

    def test_lucky_iterations_do_not_stop(self, batch):
        assert first_stop(lambda points: 1e-3 if (points - 4) // batch % 2 else 0.02, batch) is None

    def test_an_estimate_that_stays_low_stops_soon(self, batch):
        assert 40 < first_stop(lambda points: 1e-3 if points >= 40 else 0.5, batch) <= 52 + 3 * batch


def test_refits_without_new_good_points_confirm_nothing():
    assert not target_reached(0.01, [(50, {"y": ErrorEstimate(1e-4, 1e-4, 1e-4)})] * 30, 2)
    assert not target_reached(0.01, [], 2)


def test_a_table_of_targets_is_in_each_outputs_own_units():
    assert first_stop(lambda points: 1e-3, 1, target={"y": 0.01}) is None
    assert first_stop(lambda points: 1e-3, 1, target={"y": 0.2}) is not None


def test_a_number_binds_every_output_and_a_table_only_those_it_names():
    estimates = {"good": ErrorEstimate(1e-4, 1e-4, 1e-4), "poor": ErrorEstimate(0.5, 0.5, 0.5)}
    history = [(30, estimates), (60, estimates)]
    assert not target_reached(0.01, history, 2)
    assert target_reached({"good": 0.01}, history, 2)
