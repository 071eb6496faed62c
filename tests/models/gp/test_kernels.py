import json

import numpy as np
import pytest

from krigflow.models.gp.kernels import KERNEL_NAMES, Kernel, warp
from support.surrogates import design


def spline(e):
    return 1 - 15 * e**2 + 30 * e**3 if e <= 0.2 else 1.25 * (1 - e) ** 3 if e < 1 else 0


# Table 1 of Shi, Shen and Li (2021), and the Matern 5/2.
FORMULAS = {
    "exponential": lambda t, d: np.exp(-t * d),
    "power-exponential": lambda t, d: np.exp(-t * d**1.5),
    "gaussian": lambda t, d: np.exp(-t * d**2),
    "linear": lambda t, d: max(0, 1 - t * d),
    "spherical": lambda t, d: 1 - 1.5 * min(1, t * d) + 0.5 * min(1, t * d) ** 3,
    "cubic": lambda t, d: 1 - 3 * min(1, t * d) ** 2 + 2 * min(1, t * d) ** 3,
    "spline": lambda t, d: spline(t * d),
    "matern32": lambda t, d: (1 + 3**0.5 * t * d) * np.exp(-(3**0.5) * t * d),
    "matern52": lambda t, d: (1 + 5**0.5 * t * d + 5 * (t * d) ** 2 / 3) * np.exp(-(5**0.5) * t * d),
}
THETA = np.array([0.4, 2.5])


@pytest.mark.parametrize("name", KERNEL_NAMES)
def test_each_is_the_product_of_its_published_formula(name):
    A, B = design(9, 2), design(7, 2, seed=1)
    expected = [[np.prod([*map(FORMULAS[name], THETA, np.abs(a - b))]) for b in B] for a in A]
    np.testing.assert_allclose(Kernel(name, THETA, power=1.5)(A, B), expected, atol=1e-14)


def test_small_shares_make_the_kernel_additive():
    Z = design(6, 2)
    parts = [np.exp(-THETA[j] * np.subtract.outer(Z[:, j], Z[:, j]) ** 2) for j in range(2)]
    kernel = Kernel("gaussian", THETA, shares=np.full(2, 1e-6))
    np.testing.assert_allclose((kernel(Z, Z) - 1) / 1e-6, sum(parts) - 2, atol=1e-5)


def test_axes_make_the_kernel_blind_along_an_oblique_direction():
    kernel = Kernel("gaussian", np.array([3.0, 0.0]), axes=np.array([[1.0, 1.0], [1.0, -1.0]]))
    assert kernel(np.array([[0.2, 0.8]]), np.array([[0.9, 0.1], [0.2, 0.3]]))[0] == pytest.approx(
        [1, np.exp(-0.75)]
    )


def test_a_warp_is_the_logarithm_of_a_positive_input_and_goes_on_rising_outside():
    x = np.linspace(2, 50, 9)[:, None]
    np.testing.assert_allclose(warp((x - 2) / 48, np.log([25.0])), np.log(x / 2) / np.log(25))
    outside = np.tile(np.linspace(-3, 4, 50)[:, None], 3)
    assert (np.diff(warp(outside, np.array([-6.0, 0.0, 6.0])), axis=0) > 0).all()


def test_the_state_is_json():
    kernel, Z = (
        Kernel("matern52", THETA, shares=np.array([0.3, 0.9]), warps=np.array([1.0, -2.0])),
        design(5, 2),
    )
    np.testing.assert_array_equal(Kernel.restore(json.loads(json.dumps(kernel.state())))(Z, Z), kernel(Z, Z))
