"""Results that lie so many decades beyond all others that a solver must have diverged."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..limits import LARGEST_OUTPUT
from ..wording import listed
from .dataset import Dataset
from .outputs import Output

_DECADES = 6  # between the largest ordinary result and the least absurd one
_LEAST_ORDINARY = 3


class Absurd(NamedTuple):
    """The absurd results of one output, and whether they are left out of the model."""

    name: str
    ids: list[int]
    values: list[float]
    is_left_out: bool

    def describe(self, noun: str = "run") -> str:
        """Two sentences: which runs, and what becomes of them."""
        runs = listed(f"{noun} {id_} ({y:.3g})" for id_, y in zip(self.ids, self.values, strict=True))
        found = (
            f"'{self.name}' lies many decades beyond all other results in {runs}, as if the solver diverged."
        )
        if not self.is_left_out:
            return f"{found} The goal is a chance of failure, so it stays in the model."
        return (
            f"{found} Such a run counts as failed, and is left out of the model; if it is right, give the "
            'output scale = "log", or a low or high that includes it.'
        )


def find_absurd(data: Dataset, extremes: Collection[str] = ()) -> list[Absurd]:
    """The absurd results of the modelled outputs. Those of `extremes` stay in, if a model can hold them."""
    found = []
    for output, y in zip(data.outputs, data.Y.T, strict=True):
        is_huge = np.abs(y) > LARGEST_OUTPUT
        is_far = decades_beyond(output, y) & ~is_huge
        stays = is_far & (output.name in extremes)
        for rows, is_left_out in (((is_far | is_huge) & ~stays, True), (stays, False)):
            if output.model and rows.any():
                found.append(Absurd(output.name, data.ids[rows].tolist(), y[rows].tolist(), is_left_out))
    return found


def usable_runs(data: Dataset, extremes: Collection[str] = ()) -> Dataset:
    """What models, strategies and goals go by: the modelled outputs, with absurd runs as failed ones."""
    ids = [id_ for each in find_absurd(data, extremes) if each.is_left_out for id_ in each.ids]
    return (data.failing(np.isin(data.ids, ids)) if ids else data).modelled


def decades_beyond(output: Output, y: Array) -> Mask:
    """Which results lie many decades beyond all others, with no declared scale or bound to allow it."""
    low, high = output.bounds
    is_declared = (low <= y) & (y <= high) & np.isfinite(np.where(y > 0, high, low))
    return _beyond_a_gap(np.abs(y)) & ~is_declared & (output.scale != "log")


def _beyond_a_gap(sizes: Array) -> Mask:
    """Which sizes lie above a wide gap, with most of the others below it and close together."""
    ordered = np.sort(sizes[np.isfinite(sizes)])
    # Below 1, a gap is more likely the tail of a narrow peak.
    for count in np.flatnonzero(ordered[1:] / 10**_DECADES > np.maximum(ordered[:-1], 1)) + 1:
        middle, largest = ordered[count // 2], ordered[count - 1]
        if count >= max(_LEAST_ORDINARY, len(ordered) / 2) and middle > 0:  # mostly zero: a threshold
            below, top, above = np.log10([middle, largest, ordered[count]])
            if above - top > 2 * (top - below):  # or else the results spread over decades anyway
                return np.asarray(sizes > largest)
    return np.zeros(len(sizes), dtype=bool)
