"""HKM-HS (Shi, Shen and Li 2021): an MMSE and an MC candidate, screened by their correlation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from ...arrays import Array
from ...options import Options
from ..acquisition import Acquisition, Points
from ..batch import DEFAULT_SCREENING_THRESHOLD, Batch, Proposal
from ..context import SamplingContext
from .base import Strategy
from .mmse import mean_square_error

_TINY = 1e-300


class HkmHsOptions(Options):
    screening_threshold: float = Field(DEFAULT_SCREENING_THRESHOLD, ge=0, le=1)


class HkmHs(Strategy):
    name = "hkm-hs"
    options_type = HkmHsOptions
    round_size = 2

    def propose(self, context: SamplingContext, count: int) -> tuple[Proposal, ...]:
        if (first := self.maximize(context, mean_square_error(context), "mmse")) is None:
            return ()
        # With room for one point the screening would keep the larger MSE, so the second swarm is spared.
        second = self.maximize(context, error_over_correlation(context), "mc") if count > 1 else None
        return (first, second) if second else (first,)

    def screen(self, context: SamplingContext, candidates: tuple[Proposal, ...]) -> Batch:
        """Take both candidates if they are uncorrelated, else the one of larger MSE."""
        if len(candidates) < 2:
            return Batch(candidates)
        Z = context.space.features(np.array([candidate.x for candidate in candidates]))
        correlation = float(context.outputs[0].fitted.correlation(Z[:1], Z[1:])[0, 0])
        distinct = bool(np.linalg.norm(Z[0] - Z[1]) > context.separation)
        took_both = abs(correlation) < self.options.screening_threshold and distinct
        taken = candidates if took_both else (candidates[int(mean_square_error(context)(Z).argmax())],)
        return Batch(taken, ({"screening_correlation": correlation, "screening_took_both": took_both},))


def error_over_correlation(context: SamplingContext) -> Acquisition:
    """MC (Eq. 15, as its prose has it): log(MSE(x) / |r(x)|), with r the correlations to the design."""
    error, model = mean_square_error(context), context.outputs[0].fitted

    def remoteness(at: Points) -> Array:
        closeness = np.linalg.norm(model.correlation(at.Z, context.taken_features), axis=1)
        return -np.log(np.maximum(closeness, _TINY))

    return Acquisition(lambda at: np.log(np.maximum(error(at.Z), _TINY))) + Acquisition(remoteness)


@dataclass(frozen=True)
class Screening:
    """One screening of HKM-HS.

    Attributes
    ----------
    correlation : float
        Between the MMSE and the MC candidate.
    took_both : bool
        Whether it was low enough for both to run.
    """

    correlation: float
    took_both: bool


def screenings_in(details: Iterable[Mapping[str, Any]]) -> list[Screening]:
    screened = (each for each in details if "screening_correlation" in each)
    return [Screening(each["screening_correlation"], each["screening_took_both"]) for each in screened]
