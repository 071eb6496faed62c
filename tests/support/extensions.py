"""Users' own classes: the shipped examples, and a model that defines no more than it must."""

from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import krigflow
from krigflow.learning.strategies import STRATEGIES
from krigflow.models.registry import MODELS

EXAMPLE = Path(__file__).parents[2] / "examples" / "extend"
Ridge = MODELS.find("ridge.py:Ridge", EXAMPLE)
Contour = STRATEGIES.find("contour.py:Contour", EXAMPLE)


class Lopsided(Ridge):
    """Its interval reaches twice as far above the mean, which its inherited `predictor` does not say."""

    def interval(self, Z, deviations):
        mean, reach = self.mean(Z), deviations * np.sqrt(self.variance)
        return mean - reach, mean + 2 * reach


class LopsidedWithFormula(Lopsided):
    def predictor(self, z):
        return krigflow.Predictor(
            self.mean(z), self.variance, lambda deviations: self.interval(z, deviations)
        )


class Nearest(krigflow.Model):
    def __init__(self, data):
        self.data = data

    @classmethod
    def fit(cls, data, options, rng, warm=None):
        return cls(data)

    def predict(self, Z):
        distances = cdist(Z, self.data.Z)
        return self.data.y[distances.argmin(axis=1)], np.var(self.data.y) * distances.min(axis=1) ** 2

    def state(self):
        return {}

    @classmethod
    def restore(cls, data, state):
        return cls(data)
