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
from ..models.crashes import SafeRegion
from ..models.error_estimate import ErrorEstimate
from ..models.surrogate import Surrogate
from ..models.training import is_flat
from .batch import Observations, stream
from .crashes.risk import FailureRisk
from .region import Region, survey

_SEPARATION = 0.15  # the distance to keep from a taken point, in typical gaps of the design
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
        The factor on its variance in a sum over outputs, so that units do not matter.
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
        The points of every run, failed and pending ones too, and of the points chosen in earlier rounds.
    outputs : tuple of OutputModel
        The least accurate first. Flat and exactly fitted outputs are left out.
    safe : SafeRegion
        Where runs are expected to succeed.
    typical_gap : float
        The median distance in features from a random feasible point to the nearest taken one.
    risk : FailureRisk or None
        Where the failures so far make a run a poor bet, though they may not prove it.
    goal : Question or None
        The goal. The built-in ones have an `objective` and `conditions`, as functions of X and of results.
    models : dict of OutputModel
        Every scalar output that has a model, by name; flat and exactly fitted ones too. Empty, as `outputs`
        is, while the models cannot steer.
    surrogate : Surrogate or None
        What `models` come from. It may lag behind the observations.
    names : tuple of str
        The outputs, in the order of the columns of `observations.Y`.
    data : Dataset
        The runs that `observations` is a view of.
    leads : dict
        For each criterion's name, the points that this batch's last swarm found promising.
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
    goal: Any = None  # a `Question`, which is defined in the layer above
    models: Mapping[str, OutputModel] = field(default_factory=dict)
    surrogate: Surrogate | None = None
    names: tuple[str, ...] = ()
    data: Dataset = None  # type: ignore[assignment]
    leads: dict[str, list[Array]] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def taken_features(self) -> Array:
        """The features of `taken`."""
        return self.space.features(self.taken)

    @property
    def separation(self) -> float:
        """The least distance between features at which two runs count as different."""
        return max(_SEPARATION * self.typical_gap, 1e-9)

    def rng(self, purpose: str) -> np.random.Generator:
        """Random numbers that depend only on the seed, the round and `purpose`."""
        return np.random.default_rng(stream(self.seed, self.iteration, f"{purpose} after {len(self.taken)}"))

    @cached_property
    def region(self) -> Region:
        """Where the next point may go."""
        taken = self.taken_features
        return Region(
            self.space,
            self.safe,
            self.risk,
            self.typical_gap,
            self.safe.failed,
            taken,
            self.separation,
            taken[:0],
        )

    def allows(self, X: Array, Z: Array) -> Mask:
        """Which coded points X, with the features Z, are feasible, new, and not expected to fail."""
        return self.region.allows(X, Z)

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
    region, probes = survey(data, surrogate.models if surrogate else (), seed, iteration)
    space, taken, safe = data.space, data.taken, region.safe
    Z = space.features(taken)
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
        region.typical_gap,
        region.risk,
        names=data.names,
        data=data,
    )
    if surrogate is not None and not _holds_a_feature_fixed(np.vstack([seen, safe.failed]), probes):
        # Failures within a failing region count as explored. An isolated one leaves a gap to be filled.
        isolated = safe.failed[safe.contains(safe.failed)]
        explored = set(map(tuple, np.vstack([seen, isolated]).tolist()))
        unseen = Z[[tuple(z) not in explored for z in Z.tolist()]]
        models = {
            name: OutputModel(surrogate.fitted[name].model, 1.0, unseen, name)
            for name in surrogate.number_outputs
        }
        outputs = _output_models(surrogate, probes, unseen)
        return replace(context, outputs=outputs, models=models, surrogate=surrogate)
    return context


def _holds_a_feature_fixed(seen: Array, probes: Array) -> bool:
    """Whether an input never varied or a choice never ran. A model knows nothing of it, and cannot steer."""
    return bool(np.any((np.ptp(seen, axis=0) == 0) & (np.ptp(probes, axis=0) > 0)))


def _output_models(surrogate: Surrogate, probes: Array, unseen: Array) -> tuple[OutputModel, ...]:
    """The outputs that steer, with weights under which their variance falls as their relative errors do."""
    pairs = ((name, each.model) for name, each in surrogate.fitted.items())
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
    """Whether an output is neither flat nor fitted exactly, which would leave only rounding to steer by."""
    return not is_flat(model.data.y) and (error.relative is None or error.relative > _EXACT)
