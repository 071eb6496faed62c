"""How each output is distributed when the inputs follow their distributions."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..display import html_table
from ..models.error_estimate import Z_95
from ..options import whole_number
from .context import AnalysisContext, ModelSource

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
WORK = 1e8
SAMPLES = (2048, 32_768)
CHUNK = 1024
BLOCKS, T_95 = 8, 2.365  # Student's t for so many
BINS = 40
HISTOGRAM_TAIL = 0.002  # of the results, left out on each side


@dataclass(frozen=True)
class Spread:
    """The distribution of one output, according to the surrogate.

    Attributes
    ----------
    mean, sd : float
    mean_low, mean_high : float
        The mean if every prediction were at that end of its 95% interval, widened by the sampling error.
    quantiles : dict of float
        By level, from 0.01 to 0.99.
    quantiles_low, quantiles_high : dict of float
        The quantiles at the ends of the intervals.
    edges, shares : tuple of float
        A histogram: the bins' edges, and the share of the results in each. The far tails are left out.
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

    def _repr_html_(self) -> str:
        rows = [("mean", self.mean, self.mean_low, self.mean_high), ("sd", self.sd, None, None)]
        rows += [
            (f"{level:.0%} quantile", value, self.quantiles_low[level], self.quantiles_high[level])
            for level, value in self.quantiles.items()
        ]
        return html_table("The output's distribution", ["", "value", "low", "high"], rows)


def propagate(source: ModelSource, *, seed: int = 0) -> dict[str, Spread]:
    """Estimate the mean, spread and quantiles of each output that is not a curve.

    Each input follows its distribution, or is uniform on its own scale, within the constraints.

    Parameters
    ----------
    source : path-like, Status or Surrogate
        A campaign folder, a model file or a surrogate.
    seed : int, default 0

    Returns
    -------
    dict of Spread
        By output.

    Examples
    --------
    >>> inputs = {"load": {"distribution": "normal", "mean": 10, "sd": 1}}
    >>> load = np.linspace(6, 14, 9)
    >>> model = krigflow.fit({"load": load}, {"stress": 20 * load}, inputs=inputs)
    >>> round(krigflow.propagate(model)["stress"].sd)
    20
    """
    return spreads_of(AnalysisContext.open(source), whole_number(seed, "The seed", 0))


def spreads_of(context: AnalysisContext, seed: int = 0) -> dict[str, Spread]:
    """The distribution of each output that is one number, as `propagate` gives it."""
    surrogate, count = context.surrogate, context.affordable(WORK, 4, *SAMPLES)
    X = surrogate.data.holding_unvaried(context.space.even_sample(count, np.random.default_rng(seed)))
    chunks, spreads = np.split(context.space.features(X), count // CHUNK), {}
    for name in surrogate.number_outputs:
        model = surrogate.fitted[name].model
        spreads[name] = _spread(*np.hstack([[model.mean(Z), *model.interval(Z, Z_95)] for Z in chunks]))
    return spreads


def _spread(values: Array, low: Array, high: Array) -> Spread:
    def summary(of: Array) -> Array:
        return np.r_[of.mean(), np.quantile(of, LEVELS)]

    # Whole blocks of Sobol points differ more than their union errs, so this is cautious.
    error = T_95 * np.std([summary(part) for part in np.split(values, BLOCKS)], axis=0, ddof=1) / BLOCKS**0.5
    middle, below, above = (
        each.tolist() for each in (summary(values), summary(low) - error, summary(high) + error)
    )
    first, last = np.quantile(values, [HISTOGRAM_TAIL, 1 - HISTOGRAM_TAIL])
    slack = 1e-9 * abs(first) or (1.0 if first == last else 0.0)  # a flat output still needs bins
    counts, edges = np.histogram(values, BINS, (first - slack, last + slack))
    return Spread(
        mean=middle[0],
        sd=float(values.std()),
        mean_low=below[0],
        mean_high=above[0],
        quantiles=dict(zip(LEVELS, middle[1:], strict=True)),
        quantiles_low=dict(zip(LEVELS, below[1:], strict=True)),
        quantiles_high=dict(zip(LEVELS, above[1:], strict=True)),
        edges=tuple(edges.tolist()),
        shares=tuple((counts / len(values)).tolist()),
    )
