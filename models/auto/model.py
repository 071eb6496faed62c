"""`auto`: an ensemble of Gaussian processes, or several joined at kinks and jumps if that predicts better."""

from typing import Any, Self

import numpy as np

from ..base import State
from ..training import Training
from .blind_spots import probes
from .ensemble import Ensemble
from .inflation import margin_for
from .regimes.fitting import continued, in_regimes
from .regimes.model import Regimes


class Auto(Ensemble):
    """The default model: an ensemble, in whose place `fit` and `restore` may give `Regimes`."""

    name = "auto"

    @classmethod
    def fit(  # type: ignore[override]
        cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None
    ) -> Self | Regimes:
        model = cls._whole_or_in_pieces(data, options, rng, warm)
        if data.noise is not None:  # much of the variance is then what the noise leaves, which is known
            return model
        # The margin comes last, since the pieces are found and judged by their own variances.
        margin = margin_for(model, probes(data))
        for ensemble in model.ensembles if isinstance(model, Regimes) else [model]:
            # Small errors among the runs do not show that the forms are too cautious away from them.
            ensemble.margin = margin / min(ensemble.calibration, 1.0)
        return model

    @classmethod
    def _whole_or_in_pieces(
        cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None
    ) -> Self | Regimes:
        earlier = None
        if warm and _has_pieces(warm):
            earlier, is_current = continued(data, warm, rng)
            if earlier is not None and is_current:
                return earlier
        whole = cls._fit_quickly(data, options, rng, warm)
        if warm and not _has_pieces(warm) and whole.selected is warm["selected"]:
            return whole  # pieces are looked for only when the forms compete
        return in_regimes(whole, rng, earlier) or whole

    @classmethod
    def _fit_quickly(
        cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None
    ) -> Self:
        """One ensemble for the whole output, with no search for pieces."""
        return super().fit(data, options, rng, warm["whole"] if warm and _has_pieces(warm) else warm)

    @classmethod
    def restore(cls, data: Training, state: State) -> Self | Regimes:  # type: ignore[override]
        return Regimes.restore(data, state) if _has_pieces(state) else super().restore(data, state)


def _has_pieces(state: State) -> bool:
    return "rule" in state
