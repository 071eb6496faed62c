"""The probability distribution of an input, as values that can be stored, and its map from normal scores.

A *score* is the standard normal value with the same probability below it. Unlike that probability, it keeps
its precision far out in both tails.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    field_serializer,
    field_validator,
    model_validator,
)

from ..arrays import Array
from ..errors import suggest
from ..options import explain

FAMILIES = ("normal", "lognormal", "gumbel", "weibull", "uniform", "triangular")
FROM_SCIPY = "scipy.stats."
KEYS = ("mean", "sd", "mode", "parameters", "low", "high")
LARGEST_SCORE = 8.2  # a probability of 1e-16 lies beyond
USUAL_SCORE = 3.0  # at the ends of an input's usual range
_NEAR_AN_END = 0.1  # of the usual range, which then extends to it
_LEAST_MASS = 1e-12  # that a truncation must leave
_WEIBULL_SHAPES = (0.2, 1e5)


class Distribution(BaseModel):
    """How likely each value of an input is. `Variable` builds it from its own keys.

    Attributes
    ----------
    name : str
        normal, lognormal, gumbel, weibull, uniform, triangular, or "scipy.stats.NAME".
    mean, sd : float or None
        Of the value itself, before any truncation.
    mode : float or None
        The peak of a triangular distribution.
    parameters : tuple of (str, float)
        The keywords of a distribution from SciPy.
    low, high : float or None
        Where it is truncated; the ends of a uniform or triangular one.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: str
    mean: float | None = None
    sd: float | None = None
    mode: float | None = None
    parameters: tuple[tuple[str, float], ...] = ()
    low: float | None = None
    high: float | None = None

    @field_validator("parameters", mode="before")
    @classmethod
    def _as_pairs(cls, given: Any) -> Any:
        return sorted(given.items()) if isinstance(given, Mapping) else given

    @field_serializer("parameters")
    def _as_table(self, pairs: tuple[tuple[str, float], ...]) -> dict[str, float]:
        return dict(pairs)

    @model_validator(mode="after")
    def _check(self) -> Self:
        name = self.name
        needed, allowed = {"mean", "sd"}, {"low", "high"}
        if name.startswith(FROM_SCIPY):
            needed, allowed = set(), {"parameters", "low", "high"}
        elif name not in FAMILIES:
            raise ValueError(f"there is no distribution '{name}'. {suggest(name, FAMILIES)}")
        elif name == "triangular":
            needed, allowed = {"low", "high"}, {"mode"}
        elif name == "uniform":
            needed, allowed = {"low", "high"} if self.mean is None else {"mean", "sd"}, set()
        given = {key for key in KEYS if getattr(self, key) not in (None, ())}
        if not needed <= given <= needed | allowed:
            wanted = " and ".join(key for key in KEYS if key in needed) or "parameters"
            extra = "".join(f"; it takes no {key}" for key in KEYS if key in given - needed - allowed)
            raise ValueError(f"a {name} distribution is given by {wanted}{extra}")
        if self.sd is not None and self.sd <= 0:
            raise ValueError(f"sd must be positive, not {self.sd:g}; write a known value as a constant")
        if self._is_positive and (self.mean or 0) <= 0:
            raise ValueError(f"a {name} input needs a positive mean: that of the value, not of its logarithm")
        if self.low is not None and self.high is not None:
            if not self.low < self.high:
                raise ValueError(f"low ({self.low:g}) must be less than high ({self.high:g})")
            if self.mode is not None and not self.low <= self.mode <= self.high:
                raise ValueError("mode must lie between low and high")
        return self

    @property
    def _is_positive(self) -> bool:
        return self.name in ("lognormal", "weibull")

    def describe(self) -> str:
        """The distribution in a few words, such as "normal (mean 1000, sd 150)"."""
        keys = [*self.parameters, *((key, getattr(self, key)) for key in KEYS if key != "parameters")]
        return f"{self.name} ({', '.join(f'{key} {value:g}' for key, value in keys if value is not None)})"

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value, which may be infinite."""
        low, high = _untruncated(self).support()
        return (
            float(low if self.low is None else max(low, self.low)),
            float(high if self.high is None else min(high, self.high)),
        )

    def from_scores(self, scores: Array) -> Array:
        """The values at these normal scores."""
        from scipy.special import ndtr

        scores = np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE)
        if self.name == "normal" and self.low is self.high is None:
            return self.mean + self.sd * scores  # type: ignore[operator]
        law, (below, mass, above) = _untruncated(self), _masses(self)
        lower, upper = below + mass * ndtr(scores), above + mass * ndtr(-scores)
        values, left = np.empty(np.shape(scores)), lower < upper
        values[left], values[~left] = law.ppf(lower[left]), law.isf(upper[~left])
        return np.clip(values, *self.support)

    def to_scores(self, values: Array) -> Array:
        """The normal scores of these values."""
        from scipy.special import ndtri

        law, (below, mass, above) = _untruncated(self), _masses(self)
        lower, upper = law.cdf(values), law.sf(values)
        from_below = np.where(below < 0.5, lower - below, mass + above - upper) / mass
        from_above = np.where(above < 0.5, upper - above, mass + below - lower) / mass
        tail = ndtri(np.clip(np.minimum(from_below, from_above), 0, 1))
        return np.clip(np.where(from_below < from_above, tail, -tail), -LARGEST_SCORE, LARGEST_SCORE)

    def usual_range(self, on_log_scale: bool) -> tuple[float, float]:
        """The range of 99.7% of the values, rounded so that it is the same with any version of SciPy."""
        low, high = self.from_scores(np.array([-USUAL_SCORE, USUAL_SCORE])).tolist()
        if not (math.isfinite(high - low) and high - low > 1e-12 * abs(high)):
            raise ValueError("the distribution is too wide or too narrow for floating-point numbers")
        (least, most), width = self.support, high - low
        digits = 3 - math.floor(math.log10(width))
        if on_log_scale and low > 0:
            least, digits = least or -math.inf, max(digits, 3 - math.floor(math.log10(low)))
        return (
            least if low - least < _NEAR_AN_END * width else round(low, digits),
            most if most - high < _NEAR_AN_END * width else round(high, digits),
        )


def parse_distribution(given: Any, keys: Mapping[str, Any]) -> Distribution:
    """The distribution that a name or SciPy's object and the `KEYS` give. A mistake is a `ValueError`."""
    if is_from_scipy(given):
        if extra := [key for key in keys if key not in ("low", "high")]:
            raise ValueError(f"a distribution from SciPy holds its own parameters; leave out {extra[0]}")
        given, keys = _stored_form(given, keys)
    if not isinstance(given, str):
        raise ValueError(f"distribution must be one of {', '.join(FAMILIES)}, or a frozen one from SciPy")
    try:
        return Distribution.model_validate({**keys, "name": given})
    except ValidationError as error:
        raise ValueError(explain(error, Distribution)) from None


def is_from_scipy(given: Any) -> bool:
    kinds = (*type(given).__mro__, type(getattr(given, "dist", None)))
    return any(kind.__module__.startswith(FROM_SCIPY) for kind in kinds)


def _stored_form(frozen: Any, keys: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    from scipy import stats

    family = getattr(frozen, "dist", None)
    named = getattr(stats, str(getattr(family, "name", "")), None)
    if family is None or not isinstance(named, stats.rv_continuous) or type(named) is not type(family):
        raise ValueError(
            "only SciPy's own continuous distributions can be stored with a model, frozen as in "
            "scipy.stats.gamma(2, scale=3)"
        )
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    parameters = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    if not all(np.ndim(value) == 0 and math.isfinite(value) for value in parameters.values()):
        raise ValueError(
            "each parameter must be one finite number; to truncate on one side, give low or high"
        )
    return FROM_SCIPY + family.name, {**keys, "parameters": parameters}


@lru_cache(maxsize=512)
def _untruncated(given: Distribution) -> Any:
    from scipy import stats  # slow to import

    if given.name.startswith(FROM_SCIPY):
        return _from_scipy(given.name, dict(given.parameters))
    if given.mean is None or given.sd is None:
        assert given.low is not None and given.high is not None
        width = given.high - given.low
        if given.name == "uniform":
            return stats.uniform(given.low, width)
        return stats.triang(0.5 if given.mode is None else (given.mode - given.low) / width, given.low, width)
    mean, sd = given.mean, given.sd
    match given.name:
        case "normal":
            return stats.norm(mean, sd)
        case "uniform":
            return stats.uniform(mean - math.sqrt(3) * sd, math.sqrt(12) * sd)
        case "lognormal":
            variance = math.log1p(min(sd / mean, 1e100) ** 2)
            return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))
        case "gumbel":
            scale = sd * math.sqrt(6) / math.pi
            return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    shape = _weibull_shape(sd / mean)
    return stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))


def _from_scipy(name: str, parameters: Mapping[str, float]) -> Any:
    from scipy import stats

    family = getattr(stats, name.removeprefix(FROM_SCIPY), None)
    if not isinstance(family, stats.rv_continuous):
        raise ValueError(f"{name} is not a continuous distribution")
    try:
        law = family(**parameters)
    except TypeError:
        raise ValueError(
            f"the parameters of {name} are {family.shapes or 'none'}, besides loc and scale"
        ) from None
    if np.isnan(law.support()).any():
        raise ValueError(f"{name} does not allow the parameters {dict(parameters)}")
    return law


def _weibull_shape(variation: float) -> float:
    """The shape k at which 1 + (sd / mean)^2 = Gamma(1 + 2 / k) / Gamma(1 + 1 / k)^2."""
    from scipy.optimize import brentq

    def excess(shape: float) -> float:
        ratio = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
        return ratio - math.log1p(min(variation, 1e100) ** 2)

    if not excess(_WEIBULL_SHAPES[0]) > 0 > excess(_WEIBULL_SHAPES[1]):
        raise ValueError("a weibull distribution needs an sd between 0.00002 and 15 times its mean")
    return float(brentq(excess, *_WEIBULL_SHAPES))


@lru_cache(maxsize=512)
def _masses(given: Distribution) -> tuple[float, float, float]:
    """The probabilities below, within and above the truncation."""
    law, (low, high) = _untruncated(given), given.support
    with np.errstate(over="ignore"):
        below, above = float(law.cdf(low)), float(law.sf(high))
        mass = float(law.cdf(high) - below if below < 0.5 else law.sf(low) - above)
    if not mass >= _LEAST_MASS:
        raise ValueError("low and high leave next to nothing of the distribution; check their units")
    return below, mass, above
