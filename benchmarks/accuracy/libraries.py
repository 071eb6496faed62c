"""How each other library is set up. Inputs arrive in the unit cube and outputs standardised."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from krigflow.arrays import Array

Predict = Callable[[Array], Array]
Fit = Callable[[Array, Array, int], Predict]


def fit_smt(U: Array, y: Array, seed: int) -> Predict:
    """SMT's defaults: Gaussian kernel, constant trend, ten starts."""
    from smt.surrogate_models import KRG

    model = KRG(print_global=False, seed=seed)
    model.set_training_values(U, y)
    model.train()
    return model.predict_values


def fit_egobox(U: Array, y: Array, seed: int) -> Predict:
    """egobox's defaults: Gaussian kernel, constant trend, ten starts."""
    from egobox import Gpx

    return Gpx.builder(seed=seed).fit(U, y).predict


def fit_egobox_all(U: Array, y: Array, seed: int) -> Predict:
    """egobox choosing among its three trends and four kernels by cross-validation."""
    from egobox import CorrelationSpec, Gpx, RegressionSpec

    builder = Gpx.builder(regr_spec=RegressionSpec.ALL, corr_spec=CorrelationSpec.ALL, seed=seed)
    return builder.fit(U, y).predict


def fit_libkriging(U: Array, y: Array, seed: int, kernel: str = "gauss", optimiser: str = "BFGS") -> Predict:
    """libKriging by maximum likelihood. It seeds itself; "BFGS" is its default, a single start."""
    from pylibkriging import Kriging

    model = Kriging(y, U, kernel, regmodel="constant", optim=optimiser, objective="LL")
    return lambda T: model.predict(T, return_stdev=False)[0]


def fit_libkriging_nugget(U: Array, y: Array, seed: int, kernel: str) -> Predict:
    """The same with an estimated nugget, from three starts."""
    from pylibkriging import Kriging

    model = Kriging(y, U, kernel, regmodel="constant", optim="BFGS3", objective="LL", noise="nugget")
    return lambda T: model.predict(T, return_stdev=False)[0]


def fit_scikit_learn(U: Array, y: Array, seed: int) -> Predict:
    """The likelier of a Gaussian and a Matern 5/2 kernel, each anisotropic and with three starts.

    Without a floor under the ranges and a noise term, its fits often collapse to the mean.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

    ranges, bounds = np.ones(U.shape[1]), (0.03, 1e3)
    models = []
    for shape in (RBF(ranges, bounds), Matern(ranges, bounds, nu=2.5)):
        kernel = ConstantKernel(1.0, (1e-2, 1e6)) * shape + WhiteKernel(1e-4, (1e-10, 1.0))
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model = GaussianProcessRegressor(kernel, n_restarts_optimizer=2, random_state=seed)
            models.append(model.fit(U, y))
    return max(models, key=lambda model: model.log_marginal_likelihood_value_).predict


PEERS: dict[str, Fit] = {
    "libkriging-gauss": partial(fit_libkriging, optimiser="BFGS10"),
    "libkriging-matern": partial(fit_libkriging, kernel="matern5_2", optimiser="BFGS10"),
    "egobox": fit_egobox,
    "scikit-learn": fit_scikit_learn,
    "egobox-all": fit_egobox_all,
    "smt": fit_smt,
}
NUGGET_PEERS: dict[str, Fit] = {
    "libkriging-gauss-nugget": partial(fit_libkriging_nugget, kernel="gauss"),
    "libkriging-matern-nugget": partial(fit_libkriging_nugget, kernel="matern5_2"),
}
