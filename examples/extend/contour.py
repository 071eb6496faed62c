"""A strategy of your own: run where the output may cross a level (the straddle rule)."""

from collections.abc import Callable

import numpy as np

import krigflow


class ContourOptions(krigflow.Options):
    level: float = 0.0


class Contour(krigflow.Strategy):
    options_type = ContourOptions

    def criterion(self, context: krigflow.SamplingContext) -> Callable[[np.ndarray], np.ndarray]:
        model = context.outputs[0].model

        def straddle(Z: np.ndarray) -> np.ndarray:
            mean, variance = model.predict(Z)
            return 1.96 * np.sqrt(variance) - np.abs(mean - self.options.level)

        return straddle

    def screen(
        self, context: krigflow.SamplingContext, candidates: tuple[krigflow.Proposal, ...]
    ) -> krigflow.Batch:
        """Optional: record what the model expected at the chosen point."""
        (expected,) = context.outputs[0].model.mean(context.space.features(candidates[0].x[None]))
        return krigflow.Batch(candidates, details=({"expected": expected},))
