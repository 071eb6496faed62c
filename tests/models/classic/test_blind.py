import numpy as np
import pytest
from scipy.linalg import sqrtm
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold

from krigflow.models.classic.blind import Penalty
from krigflow.models.fitting import fit
from krigflow.models.gp.trends import basis
from support.surrogates import design, fit_model, relative_error, training

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")

Z, NEW = design(40, 5), design(100, 5, seed=1)


def sloped(points):
    return 4 * points[:, 0] - 3 * points[:, 3] + 0.2 * np.sin(9 * points[:, 1])


DATA = training(Z, sloped(Z))


@pytest.mark.parametrize("method", ["pbk", "m1", "m2", "m3"])
@pytest.mark.parametrize(
    "penalty", ["lasso", "adaptive-lasso", pytest.param("elastic-net", marks=pytest.mark.system)]
)
def test_every_method_and_penalty_finds_the_slopes(method, penalty):
    model = fit_model("blind", DATA, method=method, penalty=penalty)
    assert {"x1", "x4"} <= set(model.selected_terms)
    assert relative_error(model.mean(NEW), sloped(NEW)) < 0.01


@pytest.mark.parametrize("penalty", ["lasso", "adaptive-lasso", "elastic-net"])
def test_a_penalty_recovers_sparse_coefficients(penalty):
    F, truth = np.column_stack([np.ones(40), Z]), np.array([50, 4, 0, 0, -3, 0])
    y = F @ truth + 0.05 * np.random.default_rng(0).normal(size=40)
    np.testing.assert_allclose(Penalty(penalty, 10, 0).coefficients(F, y), truth, atol=0.1)


def test_the_correlated_lasso_is_coordinate_descents_on_whitened_rows():
    rng, R = np.random.default_rng(0), 0.8 ** np.abs(np.subtract.outer(range(40), range(40)))
    F, factor = np.column_stack([np.ones(40), Z]), np.linalg.cholesky(R)
    y = F @ [5, 2, 0, 0, -1, 0] + 0.5 * factor @ rng.normal(size=40)
    white = np.linalg.solve(sqrtm(R), np.column_stack([F, y]))
    rest = white[:, 1:] - white[:, :1] @ np.linalg.lstsq(white[:, :1], white[:, 1:])[0]
    sizes = np.sqrt(np.mean(rest[:, :-1] ** 2, axis=0))
    lasso = LassoCV(fit_intercept=False, cv=KFold(10, shuffle=True, random_state=3))
    expected = lasso.fit(rest[:, :-1] / sizes, rest[:, -1]).coef_ / sizes
    np.testing.assert_allclose(Penalty("lasso", 10, 3).coefficients(F, y, factor)[1:], expected, atol=0.02)


def test_pbk_predicts_with_the_penalised_coefficients_and_m3_refits_its_terms():
    pbk, m3 = (fit_model("blind", DATA, method=method) for method in ("pbk", "m3"))
    assert pbk.selected_terms == m3.selected_terms
    far = np.full((1, 5), 1e4)  # only the trend is left there
    assert pbk.mean(far) == pytest.approx(basis(far, pbk.process.hyper.terms) @ pbk.details["coefficients"])
    assert pbk.mean(far) != pytest.approx(m3.mean(far), rel=1e-9)


def test_terms_are_reported_by_input_name():
    X = {"span": Z[:, 0], "load": Z[:, 1], "finish": np.where(Z[:, 2] > 0.5, "matt", "gloss")}
    y = (2 * Z[:, 0] - 1) ** 2 + (X["finish"] == "gloss")
    inputs = {"span": (0, 1), "load": (0, 1), "finish": {"choices": ["gloss", "matt"]}}
    assert (
        "trend terms: finish=gloss, span^2."
        in fit(X, y, "blind", inputs=inputs, trend="quadratic").describe()
    )


@pytest.mark.parametrize("penalty", ["lasso", "adaptive-lasso", "elastic-net"])
def test_more_candidates_than_points(penalty):
    points = design(14, 20)
    model = fit_model("blind", training(points, sloped(points)), method="m1", penalty=penalty)
    assert {"x1", "x4"} <= set(model.selected_terms) and len(model.selected_terms) <= 11
