import numpy as np
import pytest
from scipy.special import boxcox

from krigflow.models.transforms import Z_95, BoxCox, DeclaredScale, ShiftedLog, logarithm_of

Y = np.geomspace(0.5, 20, 9)
TRANSFORMS = [
    DeclaredScale(),
    DeclaredScale(True, 0.0, 30.0),
    ShiftedLog(1.0, 0.5, 0.2),
    ShiftedLog(-1.0, 20.0, 3.0),
    BoxCox(1.0, 0.5, 19.5, 0.5, 0.5),
    logarithm_of(Y),
]


@pytest.mark.parametrize("transform", TRANSFORMS, ids=repr)
def test_a_narrow_prediction_comes_back_with_the_variance_that_the_slope_gives(transform):
    g = transform.forward(Y)
    slope = (transform.inverse(g + 1e-6) - transform.inverse(g - 1e-6)) / 2e-6
    median, variance = transform.moments(g, np.full(9, 1e-10))
    np.testing.assert_allclose(median, Y)
    np.testing.assert_allclose(variance, 1e-10 * slope**2, rtol=1e-3)


def test_at_a_bound_the_deviation_spans_the_side_that_is_left():
    median, variance = DeclaredScale(low=0.0).moments(np.array([-1.0]), np.array([1.0]))
    assert median == 0
    assert Z_95 * np.sqrt(variance) == pytest.approx(Z_95 - 1)


@pytest.mark.parametrize("power", [-1.0, 0.0, 0.5, 1.0, 2.5])
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_transform_is_box_cox_and_its_inverse_is_tame(power, sign):
    y = sign * np.geomspace(0.5, 20, 9)
    transform = BoxCox(sign, y[0], 19.5, 0.5, power)
    g = transform.forward(y)
    np.testing.assert_allclose(g, boxcox(np.abs(y) / 20, power), atol=1e-9)
    np.testing.assert_allclose(transform.inverse(g), y)
    far = sign * transform.inverse(np.linspace(g[0] - 5 * np.ptp(g), g[-1] + 5 * np.ptp(g), 500))
    assert (np.diff(far) >= 0).all()
    assert np.abs(far).max() < 10 * 20
