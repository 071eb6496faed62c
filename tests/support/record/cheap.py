"""A model and a strategy that cost nothing. The model gives back the result of the nearest run, exactly."""

from scipy.spatial.distance import cdist

import krigflow


class NearestRun(krigflow.Model):
    def __init__(self, data):
        self.data = data

    @classmethod
    def fit(cls, data, options, rng, warm=None):
        return cls(data)

    def predict(self, Z):
        distances = cdist(Z, self.data.Z)
        return self.data.y[distances.argmin(axis=1)], distances.min(axis=1) ** 2

    def leave_one_out(self):
        distances = cdist(self.data.Z, self.data.Z)
        second = distances.argsort(axis=1)[:, 1]
        return self.data.y[second], distances[range(len(second)), second] ** 2

    def state(self):
        return {}

    @classmethod
    def restore(cls, data, state):
        return cls(data)


class Anywhere(krigflow.Strategy):
    uses_model = False

    def propose(self, context, count):
        return context.space.sample(count, context.rng("anywhere"))
