"""The distribution of one output, with intervals, from its predictions at many draws of the inputs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from ..arrays import Array
from ..display import html_table
from .tails import HEAVY, rarest, tail_share

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
BLOCKS, T_95 = 8, 2.365  # Student's t for so many
BINS = 40
HISTOGRAM_TAIL = 0.002  # of the results, left out on each side

Row = tuple[str, float, float, float]  # a statistic's name, its value, and the ends of its interval


@dataclass(frozen=True)
class Spread:
    """The distribution of one output, according to the surrogate.

    Each interval is of 95%, for the model's uncertainty and the sampling error. An end that cannot be told
    is infinite.

    Attributes
    ----------
    mean, mean_low, mean_high : float
    sd, sd_low, sd_high : float
        The standard deviation.
    quantiles, quantiles_low, quantiles_high : dict of float
        By level, from 0.01 to 0.99.
    edges, shares : tuple of float
        A histogram: the bins' edges, and the share of the results in each. The far tails are left out.
    can_tell : bool
        False where the tail is so heavy that `sd` may be far too small. The quantiles still hold.
    """

    mean: float
    sd: float
    mean_low: float
    mean_high: float
    quantiles: dict[float, float]
    quantiles_low: dict[float, float] = field(repr=False)
    quantiles_high: dict[float, float] = field(repr=False)
    edges: tuple[float, ...] = field(repr=False)
    shares: tuple[float, ...] = field(repr=False)
    sd_low: float = 0.0
    sd_high: float = np.inf
    can_tell: bool = True

    def rows(self) -> list[Row]:
        """The name, the value and the two ends of each statistic."""
        moments = [
            ("mean", self.mean, self.mean_low, self.mean_high),
            ("sd", self.sd, self.sd_low, self.sd_high),
        ]
        return moments + [
            (f"{level:.0%} quantile", value, self.quantiles_low[level], self.quantiles_high[level])
            for level, value in self.quantiles.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """The attributes as JSON values, with None for an infinite end."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {str(level): plain(each) for level, each in value.items()}
            return list(value) if isinstance(value, tuple) else value if np.isfinite(value) else None

        return {name: plain(value) for name, value in vars(self).items()}

    def _repr_html_(self) -> str:
        return html_table("The output's distribution", ["", "value", "low", "high"], self.rows())


def spread_of(values: Array, low: Array, high: Array, *, is_even: bool) -> Spread:
    """Summarise predictions and their 95% intervals, at Sobol points if `is_even`, or else at random ones."""
    ends = _of_even_draws if is_even else _of_random_draws
    (mean_error, sd_error), below, above = ends(values, low, high)
    sd, share = float(values.std()), tail_share(values)
    # Errors of the predictions change a standard deviation by no more than their root mean square.
    sd_error += np.sqrt(np.mean(np.square(np.maximum(high - values, values - low))))
    # Results rarer than any drawn may add as much again as the rarest did, where the tail is heavy.
    tail = rarest(values) * min(share / HEAVY, 1.0) ** 2 / len(values)
    unseen = sd * share * min(share / HEAVY, 1.0) / 2
    first, last = np.quantile(values, [HISTOGRAM_TAIL, 1 - HISTOGRAM_TAIL])
    slack = 1e-9 * abs(first) or (1.0 if first == last else 0.0)  # a flat output still needs bins
    counts, edges = np.histogram(values, BINS, (first - slack, last + slack))
    return Spread(
        mean=float(values.mean()),
        sd=sd,
        mean_low=float(low.mean() - mean_error + tail[tail < 0].sum()),
        mean_high=float(high.mean() + mean_error + tail[tail > 0].sum()),
        quantiles=dict(zip(LEVELS, np.quantile(values, LEVELS).tolist(), strict=True)),
        quantiles_low=dict(zip(LEVELS, below.tolist(), strict=True)),
        quantiles_high=dict(zip(LEVELS, above.tolist(), strict=True)),
        edges=tuple(edges.tolist()),
        shares=tuple((counts / len(values)).tolist()),
        sd_low=float(max(sd - sd_error, 0.0)),
        sd_high=float(sd + sd_error + unseen) if share <= HEAVY else np.inf,
        can_tell=share <= HEAVY,
    )


def _of_even_draws(values: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The sampling errors of the mean and the deviation, and the two ends of the quantiles.

    Whole blocks of Sobol points differ more than their union errs, so this is cautious.
    """
    parts = [np.r_[part.mean(), part.std(), np.quantile(part, LEVELS)] for part in np.split(values, BLOCKS)]
    errors = T_95 * np.std(parts, axis=0, ddof=1) / BLOCKS**0.5
    levels, step = np.array(LEVELS), 1 / len(values)  # no sample resolves less than one draw
    return (
        errors[:2],
        np.quantile(low, levels - step) - errors[2:],
        np.quantile(high, levels + step) + errors[2:],
    )


def _of_random_draws(values: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The same for independent draws, in which the rank of a quantile is binomial."""
    count, sd = len(values), values.std()
    squares = np.square((values - values.mean()) / (sd or 1.0))
    errors = stats.t.ppf(0.975, count - 1) * sd / np.sqrt(count) * np.array([1.0, squares.std() / 2])
    first, last = (ranks.astype(int) for ranks in stats.binom.interval(0.95, count, LEVELS))
    return errors, np.r_[-np.inf, np.sort(low)][first], np.r_[np.sort(high), np.inf][last]
