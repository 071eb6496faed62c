"""What one round of proposals works from: where a point may go, and the models given every run so far."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Array, Mask
from ..data.dataset import Dataset
from ..inputs.space import Space
from ..models.base import Model
from ..models.error_estimate import ErrorEstimate
from ..models.surrogate import Surrogate
from ..models.training import is_flat
from .batch import Observations, stream
from .crashes.classifier import SafeRegion
from .crashes.risk import FailureRisk, failure_risk
from .designs import gaps

_PROBES = 128
# Distances to keep from a taken and from a failed point, in typical gaps of the design.
_SEPARATION = 0.15
_SEPARATION_FROM_FAILURE = 0.6
_EXACT = 1e-10  # relative error


@dataclass(frozen=True)
class OutputModel:
    """The model of one output that steers the sampling.

    Attributes
    ----------
    fitted : Model
        As fitted to the results.
    model : Model
        `fitted`, conditioned on the runs that are under way or chosen in earlier rounds.
    weight : float
        Of its variance in a sum over outputs, so that units do not matter.
    assumed : ndarray
        The features of those runs.
    name : str
    """

    fitted: Model
    weight: float
    assumed: Array
    name: str = ""

    @cached_property
    def model(self) -> Model:
        return self.fitted.condition(self.assumed) if len(self.assumed) else self.fitted


@dataclass(frozen=True)
class SamplingContext:
    """What a `Strategy` is given for one round. Points X are coded: a choice is its index.

    Attributes
    ----------
    space : Space
        The inputs and constraints; `space.sample` draws points, and `space.features` turns X into Z.
    seed, iteration, budget : int
        The budget counts distinct points; without one, it is the size of the first design.
    observations : Observations
        The results so far.
    taken : ndarray
        X of every run, failed and pending ones too, and of the points chosen in earlier rounds.
    outputs : tuple of OutputModel
        The least accurate first. Flat and exactly fitted outputs are left out.
    safe : SafeRegion
        Where runs are expected to succeed.
    typical_gap : float
        The median distance in features from a random feasible point to the nearest taken one.
    risk : FailureRisk or None
        Where the failures so far make a run a poor bet, though they may not prove it.
    goal : ParsedGoal or None
    models : dict of OutputModel
        Every scalar output that has a model, by name; flat and exactly fitted ones too. Empty, as `outputs`
        is, while the models cannot steer.
    surrogate : Surrogate or None
        What `models` come from. It may lag behind the observations.
    names : tuple of str
        The outputs, in the order of the columns of `observations.Y`.
    data : Dataset
        The runs that `observations` is a view of.
    """

    space: Space
    seed: int
    iteration: int
    budget: int
    observations: Observations
    taken: Array
    outputs: tuple[OutputModel, ...]
    safe: SafeRegion
    typical_gap: float
    risk: FailureRisk | None = None
    goal: Any = None
    models: Mapping[str, OutputModel] = field(default_factory=dict)
    surrogate: Surrogate | None = None
    names: tuple[str, ...] = ()
    data: Dataset = None  # type: ignore[assignment]

    @cached_property
    def taken_features(self) -> Array:
        return self.space.features(self.taken)

    @property
    def separation(self) -> float:
        """The least distance between features at which two runs count as different."""
        return max(_SEPARATION * self.typical_gap, 1e-9)

    def rng(self, purpose: str) -> np.random.Generator:
        """Random numbers that depend only on the seed, the round and `purpose`."""
        return np.random.default_rng(stream(self.seed, self.iteration, f"{purpose} after {len(self.taken)}"))

    def allows(self, X: Array, Z: Array) -> Mask:
        """Which coded points X, with the features Z, are feasible, new, and not expected to fail."""
        return (
            self.space.feasible(X)
            & (gaps(Z, self.taken_features) > self.separation)
            & (gaps(Z, self.safe.failed) > _SEPARATION_FROM_FAILURE * self.typical_gap)
            & self.safe.contains(Z)
            & (True if self.risk is None else ~self.risk.too_high(Z))
        )

    def after(self, X: Array) -> Self:
        """The context once runs at X are under way."""
        Z = self.space.features(X)
        moved = replace(self, taken=np.vstack([self.taken, X]))
        return moved.with_each_model(lambda each: replace(each, assumed=np.vstack([each.assumed, Z])))

    def with_each_model(self, change: Callable[[OutputModel], OutputModel]) -> Self:
        """The context with each of `outputs` and `models` changed."""
        models = {name: change(each) for name, each in self.models.items()}
        return replace(self, outputs=tuple(map(change, self.outputs)), models=models)


def build_context(
    data: Dataset, seed: int, iteration: int, budget: int, surrogate: Surrogate | None
) -> SamplingContext:
    """The context at the start of an iteration. The surrogate may lag behind the data."""
    space, taken, safe = data.space, data.taken, SafeRegion(data.space, data)
    Z = space.features(taken)
    probes = space.features(space.sample(_PROBES, np.random.default_rng(stream(seed, iteration, "probes"))))
    good = np.unique(space.features(data.X[data.succeeded]), axis=0)
    rng = np.random.default_rng(stream(seed, iteration, "risk"))
    risk = failure_risk(good, safe.failed, probes, surrogate.models if surrogate else (), rng)
    if (inside := safe.contains(probes)).any():
        probes = probes[inside]
    typical_gap = float(np.median(gaps(probes, Z))) if len(Z) else 0.0
    seen = Z[:0] if surrogate is None else space.features(surrogate.X)
    context = SamplingContext(
        space,
        seed,
        iteration,
        budget,
        Observations.of(data),
        taken,
        (),
        safe,
        typical_gap,
        risk,
        names=data.names,
        data=data,
    )
    if surrogate is not None and not _holds_a_feature_fixed(np.vstack([seen, safe.failed]), probes):
        # Failures within a failing region count as explored. An isolated one leaves a gap to be filled.
        isolated = safe.failed[safe.contains(safe.failed)]
        unseen = Z[gaps(Z, np.vstack([seen, isolated])) > 0]
        models = {
            name: OutputModel(model, 1.0, unseen, name)
            for name, model in zip(surrogate.outputs, surrogate.models, strict=True)
            if not surrogate.output(name).is_curve
        }
        outputs = _output_models(surrogate, probes, unseen)
        return replace(context, outputs=outputs, models=models, surrogate=surrogate)
    return context


def _holds_a_feature_fixed(seen: Array, probes: Array) -> bool:
    """A model knows nothing of an input that never varied, or a choice never run, and cannot steer there."""
    return bool(np.any((np.ptp(seen, axis=0) == 0) & (np.ptp(probes, axis=0) > 0)))


def _output_models(surrogate: Surrogate, probes: Array, unseen: Array) -> tuple[OutputModel, ...]:
    """Weights under which the summed variance falls as the sum of the relative errors does."""
    pairs = zip(surrogate.outputs, surrogate.models, strict=True)
    varying = {name: model for name, model in pairs if _has_more_to_learn(model, surrogate.errors[name])}
    if len(varying) == 1:
        return tuple(OutputModel(model, 1.0, unseen, name) for name, model in varying.items())
    ranked = []
    for name, model in varying.items():
        spread = float(np.std(model.data.y))
        if spread > 0:
            error = max(float(np.sqrt(model.predict(probes)[1].mean())), 1e-6 * spread)
            ranked.append((error / spread, OutputModel(model, 1 / spread / error, unseen, name)))
    return tuple(output for _, output in sorted(ranked, key=lambda pair: -pair[0]))


def _has_more_to_learn(model: Model, error: ErrorEstimate) -> bool:
    """A flat or exactly fitted output has only rounding noise for a variance, so it cannot steer."""
    return not is_flat(model.data.y) and (error.relative is None or error.relative > _EXACT)
