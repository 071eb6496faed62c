"""`auto`: an ensemble of Gaussian processes, or several joined at kinks and jumps if that predicts better."""

from typing import Any

import numpy as np

from ..base import State
from ..training import Training
from .ensemble import Ensemble
from .regimes.fitting import continued, in_regimes
from .regimes.model import Regimes


class Auto(Ensemble):
    """`fit` and `restore` give `Regimes` instead for an output that is made of pieces."""

    name = "auto"

    @classmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Any:
        earlier, had_pieces = None, bool(warm and "rule" in warm)
        if warm and had_pieces:
            earlier, is_current = continued(data, warm, rng)
            if is_current:
                return earlier
            warm = warm["whole"]
        whole = super().fit(data, options, rng, warm)
        if warm and not had_pieces and whole.selected is warm["selected"]:
            return whole  # pieces are looked for only when the forms compete
        return in_regimes(whole, rng, earlier) or whole

    @classmethod
    def _fit_quickly(
        cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None
    ) -> Any:
        return super().fit(data, options, rng, warm and warm.get("whole", warm))

    @classmethod
    def restore(cls, data: Training, state: State) -> Any:
        return Regimes.restore(data, state) if "rule" in state else super().restore(data, state)
