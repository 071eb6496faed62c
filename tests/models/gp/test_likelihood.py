import numpy as np
import pytest
from scipy.optimize import minimize

from krigflow.models.auto.fitter import RecipeFitter
from krigflow.models.auto.recipes import RECIPES
from krigflow.models.gp.kernels import KERNEL_NAMES, Kernel
from krigflow.models.gp.likelihood import Free, MarginalLikelihood
from krigflow.models.gp.optimizer import descend, evaluate, nested_subsets
from krigflow.models.gp.posterior import Hyperparameters
from support.kriging import training, wavy
from support.surrogates import design

Z = design(130, 3)  # enough for several blocks of rows
Y = wavy(Z)


def assert_gradient_matches_differences(likelihood, x):
    gradient, curvature = likelihood.gradient_and_curvature(x, likelihood.process(x))
    steps = 1e-6 * np.eye(len(x))
    differences = [
        (evaluate(likelihood, x + h).loss - evaluate(likelihood, x - h).loss) / 2e-6 for h in steps
    ]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-4)
    assert np.linalg.eigvalsh(curvature)[0] > -1e-9


@pytest.mark.parametrize("name", KERNEL_NAMES)
@pytest.mark.parametrize("extras", [(), ("shares", "warps", "variance")])
def test_the_gradient_is_exact(name, extras):
    kinds = ["theta", "nugget", *extras, *["power"] * (name == "power-exponential")]
    base = Hyperparameters(Kernel(name, np.ones(3)), ((), (0,)), restricted=bool(extras))
    noise = np.full(len(Y), 0.01) if extras else None
    likelihood = MarginalLikelihood(Z, Y, base, dict.fromkeys(kinds, Free(-9, 9, sd=1, scatter=2)), noise)
    assert_gradient_matches_differences(likelihood, np.linspace(0.5, 1.5, len(likelihood.low)))


def test_the_gradient_by_the_output_transform_is_exact():
    data = training(Z, Y, counts=np.full(len(Y), 3.0), noise=0.001 * Y**2)
    likelihood = RecipeFitter(data, RECIPES["reshaped"], ((),)).likelihood
    assert_gradient_matches_differences(likelihood, np.linspace(-1, 0.5, len(likelihood.low)))


def test_the_search_ends_where_l_bfgs_b_does_with_a_bound_active():
    base = Hyperparameters(Kernel("matern32", np.ones(3)), nugget=1e-6)
    likelihood = MarginalLikelihood(Z, Y, base, {"theta": Free(-1.5, 5.0)})
    ours = descend(likelihood, evaluate(likelihood, np.full(3, 2.0)), tolerance=1e-6)
    theirs = minimize(lambda x: evaluate(likelihood, x).loss, np.full(3, 2.0), bounds=[(-1.5, 5)] * 3)
    assert ours.x.min() == -1.5
    assert ours.loss <= theirs.fun + 1e-3


def test_subsets_grow_to_all_the_points_or_to_what_a_search_can_afford():
    rng = np.random.default_rng(0)
    assert nested_subsets(160, 8, 300, rng) == [slice(None)]
    *smaller, last = nested_subsets(1600, 8, 300, rng)
    assert last == slice(None)
    assert set(smaller[0]) < set(smaller[1])
    assert len(nested_subsets(10_000, 100, 1500, rng)[-1]) < 1000
