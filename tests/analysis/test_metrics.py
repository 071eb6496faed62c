import numpy as np
import pytest

from krigflow.analysis.metrics import paper_rmse
from krigflow.models.fitting import fit


def rough_data():
    X = np.random.default_rng(0).random((15, 2))
    return X, np.sin(9 * X[:, 0]) * np.cos(7 * X[:, 1])


def test_it_matches_models_rebuilt_without_each_point():
    X, y = rough_data()
    surrogate = fit(X, y, model="kriging")
    model = surrogate.models[0]
    R = model.correlation(model.data.Z, model.data.Z)
    ones = np.ones(len(y))
    residual = y - ones @ np.linalg.solve(R, y) / (ones @ np.linalg.solve(R, ones))
    process_variance = residual @ np.linalg.solve(R, residual) / len(y)  # Eq. 10
    variances = []
    for left_out in range(len(y)):
        kept = np.arange(len(y)) != left_out
        system = np.block([[np.zeros((1, 1)), ones[None, kept]], [ones[kept, None], R[kept][:, kept]]])
        right = np.append(1, R[kept, left_out])
        variances.append(process_variance * (1 - right @ np.linalg.solve(system, right)))  # Eq. 9
    assert paper_rmse(surrogate) == {
        surrogate.outputs[0]: pytest.approx(np.sqrt(sum(variances)) / 15, rel=1e-5)
    }


def test_each_output_is_measured_in_its_own_units():
    X, y = rough_data()
    first, second = paper_rmse(fit(X, np.column_stack([y, 1000 * y + 5]), model="kriging")).values()
    assert second == pytest.approx(1000 * first, rel=1e-2)
