"""What a learning step is given and what it returns. Light to import."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..arrays import Array, Mask
from ..data.curves import Curves
from ..data.dataset import Dataset

INITIAL_PER_INPUT = 2
BUDGET_PER_INPUT = 20
DEFAULT_SCREENING_THRESHOLD = 1e-3


@dataclass(frozen=True)
class Observations:
    """The runs so far as plain arrays: a view of a `Dataset`, which `SamplingContext.observations` holds.

    Attributes
    ----------
    X : ndarray of shape (runs, inputs)
        The runs that have ended.
    Y : ndarray of shape (runs, outputs)
        Their results. A failed run has only NaN; a good one may lack some outputs.
    pending : ndarray
        The points of runs that are still out.
    excluded : ndarray or None
        The points of runs that the user has set aside. They are not run again, and teach nothing.
    noise : ndarray or None
        Shaped as Y: the known standard deviation of each result, or NaN.
    curves : dict
        For each curve output, every run's curve or None. Y holds only their mean values.
    """

    X: Array
    Y: Array
    pending: Array
    excluded: Array | None = None
    noise: Array | None = None
    curves: Mapping[str, Curves] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Dataset) -> Self:
        """The view of a dataset."""
        curves = {
            output.name: [None if isinstance(each, float) else each for each in data.results[output.name]]
            for output in data.outputs
            if output.is_curve
        }
        return cls(data.X, data.Y, data.pending, data.excluded, data.noise, curves)

    @property
    def succeeded(self) -> Mask:
        """Which runs gave a result."""
        return np.asarray(np.isfinite(self.Y).any(axis=1))

    @property
    def taken(self) -> Array:
        """Every distinct point that has run, failed, been excluded or is still out."""
        others = (
            each.reshape(-1, self.X.shape[1]) for each in (self.pending, self.excluded) if each is not None
        )
        return np.unique(np.vstack([self.X, *others]), axis=0)


@dataclass(frozen=True)
class Proposal:
    """A point to run, and why.

    Attributes
    ----------
    x : ndarray of shape (inputs,)
        In the user's units, with a categorical input as the index of its choice.
    criterion : str
        "design", "fill", or the strategy's own word, such as "mmse", "mc" or "imse".
    score : float or None
        The criterion's value there.
    """

    x: Array
    criterion: str
    score: float | None = None


@dataclass(frozen=True)
class Batch:
    """Points to run next, and what the strategy wants recorded about their choice.

    Attributes
    ----------
    proposals : tuple of Proposal
        Empty when the space is used up.
    details : tuple of dict
        JSON values, usually one dict for each round. They go to `Learner.details`, or to the `details`
        column of a campaign's iterations.
    """

    proposals: tuple[Proposal, ...] = ()
    details: tuple[dict[str, Any], ...] = ()


def proposals_at(X: Array, criterion: str) -> tuple[Proposal, ...]:
    return tuple(Proposal(x, criterion) for x in X)


def stream(seed: int, iteration: int, purpose: str) -> tuple[int, int, int]:
    """The seed of one random stream. It depends on nothing else, so a resumed campaign repeats it."""
    return seed, iteration, zlib.crc32(purpose.encode())
