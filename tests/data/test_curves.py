"""Curves with two values at one position."""

import numpy as np
import pytest

from krigflow.data.curves import Curve
from krigflow.errors import InputError


@pytest.mark.parametrize("start", [-1.0, 0.0, 1e9])
@pytest.mark.parametrize("order", [1, -1])
def test_a_jump_keeps_both_sides(start, order):
    x, y = start + np.array([0, 1, 1, 1, 2, 3]), np.array([0, 2, 99, 10, 12, 14])
    curve = Curve.of(x[::order], y[::order])
    assert (np.diff(curve.positions) > 0).all()
    assert curve.on(start + np.array([0.5, 1, 1.5])) == pytest.approx([1, 10, 11], abs=1e-5)
    assert Curve.of(curve.positions, curve.values) == curve


def test_a_jump_at_the_start_does_not_lengthen_the_curve():
    curve = Curve.of([0, 0, 1, 2], [5, 0, 1, 2])
    assert (curve.positions[0], curve.values.tolist()) == (0, [5, 0, 1, 2])


@pytest.mark.parametrize("x", [[0, 1, 2, 3, 4, 1], [0, 0, 1, 1, 2, 2]])
def test_values_out_of_order_or_two_curves_in_one_make_no_jump(x):
    with pytest.raises(InputError, match="different values at the same position"):
        Curve.of(x, [0, 1, 2, 3, 4, 5])
