"""Two measures for comparisons: the true error on a built-in problem, and the paper's own "RMSE"."""

import numpy as np
from scipy.stats import qmc

from ..arrays import Array
from ..campaign.config.concerns import ProblemSpec
from ..inputs.space import Space
from ..models.surrogate import Surrogate

TEST_POINTS = 4096
TEST_SEED = 20_210_304  # far from the small seeds that designs and campaigns are given


def sobol_points(space: Space) -> Array:
    """The fixed, feasible test points at which true errors are measured."""
    X = space.from_unit(qmc.Sobol(space.dimension, rng=TEST_SEED).random(TEST_POINTS))
    return X[space.feasible(X)]


def true_errors(definition: ProblemSpec, surrogate: Surrogate) -> dict[str, tuple[float, float]]:
    """Each output's RMSE, in its units and over its standard deviation; empty for a user's simulator."""
    if (problem := definition.problem) is None:
        return {}
    X = sobol_points(definition.space)
    if len(X) < 2:
        return {}
    columns = {
        variable.name: [variable.value(code) for code in column]
        for variable, column in zip(definition.inputs, X.T, strict=True)
    }
    columns |= {name: [value] * len(X) for name, value in definition.constants.items()}
    truths = problem.evaluate(np.array([columns[variable.name] for variable in problem.variables], float).T)
    errors = {}
    for name, mean in zip(surrogate.outputs, surrogate.predict_coded(X).T, strict=True):
        if name not in truths or surrogate.output(name).value or name not in surrogate.number_outputs:
            continue
        finite = np.isfinite(truths[name])
        rmse = float(np.sqrt(np.mean((mean - truths[name])[finite] ** 2)))
        if (spread := float(truths[name][finite].std())) > 0:
            errors[name] = rmse, rmse / spread
    return errors


def paper_rmse(surrogate: Surrogate) -> dict[str, float]:
    """The measure that Shi, Shen and Li (2021, Eq. 16) call RMSE, for comparison with their tables.

    It is sqrt(sum of s_i^2) / k over the k distinct points, where s_i^2 is the variance predicted at point i
    from the others. No prediction is compared with a result, so a confident, wrong model scores well.
    `Surrogate.errors` estimates the error.

    Parameters
    ----------
    surrogate : Surrogate

    Returns
    -------
    dict of float
        By output.

    Examples
    --------
    >>> X = np.linspace(0, 1, 9)
    >>> krigflow.paper_rmse(krigflow.fit(X, np.sin(3 * X), "kriging"))["y"] < 0.01
    True
    """
    variances = {name: each.model.leave_one_out()[1] for name, each in surrogate.fitted.items()}
    return {name: float(np.sqrt(variance.sum()) / len(variance)) for name, variance in variances.items()}
