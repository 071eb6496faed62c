from dataclasses import replace

import numpy as np
import pytest

from krigflow.errors import InputError
from krigflow.models.classic.kriging import Kriging, Universal
from krigflow.models.gp.kernels import KERNEL_NAMES
from krigflow.models.gp.posterior import GaussianProcess
from support.kriging import relative_error, training, wavy
from support.surrogates import design

# Piston slap noise (Hoffman, Sudjianto, Du and Stout, 2003): six inputs, then decibels.
PISTON = np.array(
    [
        [71, 16.8, 21.0, 2, 1, 0.98, 56.75],
        [15, 15.6, 21.8, 1, 2, 1.30, 57.65],
        [29, 14.4, 25.0, 2, 1, 1.14, 53.97],
        [85, 14.4, 21.8, 2, 3, 0.66, 58.77],
        [29, 12.0, 21.0, 3, 2, 0.82, 56.34],
        [57, 12.0, 23.4, 1, 3, 0.98, 56.85],
        [85, 13.2, 24.2, 3, 2, 1.30, 56.68],
        [71, 18.0, 25.0, 1, 2, 0.82, 58.45],
        [43, 18.0, 22.6, 3, 3, 1.14, 55.50],
        [15, 16.8, 24.2, 2, 3, 0.50, 52.77],
        [43, 13.2, 22.6, 1, 1, 0.50, 57.36],
        [57, 15.6, 23.4, 3, 1, 0.66, 59.64],
    ]
)


def fit(Z, y, kind=Kriging, seed=0, warm=None, **options):
    return kind.fit(training(Z, y), kind.options_type(**options), np.random.default_rng(seed), warm)


@pytest.mark.parametrize("seed", range(5))
def test_the_published_piston_fit(seed):
    X = PISTON[:, :6]
    Z = (X - X.min(axis=0)) / np.ptp(X, axis=0)
    process = fit(Z, PISTON[:, 6], seed=seed, trend="none", nugget=1e-5, theta_bounds=(1e-3, 1e3)).process
    assert process.hyper.kernel.theta == pytest.approx([4.067, 0.001, 0.588, 0.001, 0.001, 2.751], rel=0.02)
    assert process.variance == pytest.approx(1.151, rel=0.01)


def test_no_point_of_a_dense_grid_is_likelier():
    Z = design(15, 2)
    best = fit(Z, wavy(Z)).process
    for theta in np.exp(np.mgrid[-4:6:25j, -4:6:25j].reshape(2, -1).T):
        hyper = replace(best.hyper, kernel=replace(best.hyper.kernel, theta=theta))
        assert GaussianProcess(Z, wavy(Z), hyper).log_likelihood < best.log_likelihood + 0.01


@pytest.mark.parametrize("kernel", KERNEL_NAMES)
def test_every_kernel_learns(kernel):
    Z = design(50, 2)
    assert relative_error(fit(Z, wavy(Z), kernel=kernel), wavy) < (0.5 if kernel == "cubic" else 0.15)


def test_warm_refits_leave_a_bad_optimum():
    Z = design(64, 2)
    state = fit(Z[:60], wavy(Z[:60]), theta=1e4).state()
    for points in range(61, 65):
        model = fit(Z[:points], wavy(Z[:points]), warm=state)
        state = model.state()
    assert relative_error(model, wavy) < 0.01


def test_an_estimated_nugget_is_the_noise():
    Z = design(200, 2)
    y = wavy(Z) + np.random.default_rng(0).normal(0, 0.1, 200)
    assert np.sqrt(fit(Z, y, nugget="estimate").run_noise(Z[:1])) == pytest.approx(0.1, rel=0.15)


def test_many_points_are_searched_on_a_subset_first_and_all_used():
    Z = design(600, 3)
    assert relative_error(fit(Z, wavy(Z)), wavy) < 1e-5


def test_universal_kriging_extrapolates_its_trend():
    Z = design(20, 2)
    model = fit(Z, 1 + Z[:, 0] * Z[:, 1], Universal, trend="quadratic")
    assert model.mean(np.array([[5.0, -4.0]])) == pytest.approx(-19)


@pytest.mark.parametrize(
    ("Z", "terms", "notice"),
    [
        (design(10, 6), 7, "a simpler, linear trend"),
        (design(20, 1) * [1, 1], 3, "b, a*b, b^2 cannot be told"),
        (design(3, 2), 1, "a simpler, constant trend"),
    ],
)
def test_a_trend_that_the_points_cannot_determine_is_simplified(Z, terms, notice):
    model = fit(Z, wavy(Z), Universal, trend="quadratic")
    assert len(model.process.hyper.terms) == terms
    assert notice in model.notices[0]


@pytest.mark.parametrize("points", [1, 2, 3])
@pytest.mark.parametrize("kind", [Kriging, Universal])
def test_a_handful_of_points_is_interpolated(kind, points):
    Z = design(points, 2)
    model = fit(Z, wavy(Z), kind)
    assert model.mean(Z) == pytest.approx(wavy(Z))
    assert np.isfinite([*model.predict(Z + 0.1), *model.leave_one_out()]).all()


def test_fixed_theta_must_match_the_inputs():
    Z = design(9, 2)
    assert fit(Z, wavy(Z), theta=(2, 3)).process.hyper.kernel.theta.tolist() == [2, 3]
    with pytest.raises(InputError, match="one for each of a, b"):
        fit(Z, wavy(Z), theta=(1, 2, 3))
