"""A model of your own: ridge regression on the features and their squares."""

from typing import Any, Self

import numpy as np
from pydantic import PositiveFloat

import krigflow


class RidgeOptions(krigflow.Options):
    penalty: PositiveFloat = 1e-6


class Ridge(krigflow.Model):
    options_type = RidgeOptions

    def __init__(self, constant: float, linear: list[float], square: list[float], variance: float) -> None:
        self.constant, self.linear, self.square, self.variance = constant, linear, square, variance

    @classmethod
    def fit(cls, data: krigflow.Training, options: Any, rng: np.random.Generator, warm: Any = None) -> Self:
        F = np.hstack([np.ones((len(data.y), 1)), data.Z, data.Z**2])
        solver = np.linalg.solve(F.T @ F + options.penalty * np.eye(F.shape[1]), F.T)
        weights = solver @ data.y
        left_out_errors = (data.y - F @ weights) / (1 - np.einsum("ij,ji->i", F, solver))
        linear, square = np.split(weights[1:], 2)
        return cls(float(weights[0]), linear.tolist(), square.tolist(), float(np.mean(left_out_errors**2)))

    def mean(self, Z: Any) -> Any:
        return self.constant + Z @ self.linear + Z**2 @ self.square

    def predict(self, Z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.mean(Z), np.full(len(Z), self.variance)

    def state(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("constant", "linear", "square", "variance")}

    @classmethod
    def restore(cls, data: krigflow.Training, state: dict[str, Any]) -> Self:
        return cls(**state)

    def predictor(self, z: krigflow.Expression) -> krigflow.Predictor:
        """Optional: with it, the model can be exported and explored in the report."""
        return krigflow.Predictor(self.mean(z), self.variance)
