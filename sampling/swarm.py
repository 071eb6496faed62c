"""Maximising a criterion over the allowed points, by a particle swarm that is scored in one call a step."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .batch import Proposal
from .context import SamplingContext

_INERTIA = (0.8, 0.3)  # first and last: roam early, settle late
_ATTRACTION = 1.5
_FIRST_SPEED = 0.2

_STARTS = 256
_FULL_EFFORT_POINTS = 400  # a score costs the square of the points, so larger designs get smaller swarms

Criterion = Callable[[Array], Array]


def particle_swarm(
    objective: Callable[[Array], Array],
    starts: Array,
    rng: np.random.Generator,
    particles: int = 32,
    steps: int = 30,
) -> tuple[Array, float]:
    """The best point found and its value. The best `starts` become particles; -inf forbids a point."""
    values = objective(starts)
    leaders = np.argsort(-values, kind="stable")[:particles]
    position, best, best_value = starts[leaders], starts[leaders], values[leaders]
    velocity = rng.uniform(-_FIRST_SPEED, _FIRST_SPEED, position.shape) * np.ptp(starts, axis=0)
    for inertia in np.linspace(*_INERTIA, steps):
        own, social = _ATTRACTION * rng.random((2, *position.shape))
        velocity = (
            inertia * velocity + own * (best - position) + social * (best[best_value.argmax()] - position)
        )
        # Particles stop on a wall rather than bounce, since the criteria often peak there.
        moved = np.clip(position + velocity, 0.0, 1.0)
        position, velocity = moved, moved - position
        values = objective(position)
        improved = values > best_value
        best[improved], best_value[improved] = position[improved], values[improved]
    return best[best_value.argmax()], float(best_value.max())


def best_point(context: SamplingContext, criterion: Criterion, name: str) -> Proposal | None:
    """The swarm's best point; None if no point is allowed or the criterion cannot tell them apart."""
    space, rng = context.space, context.rng(name)
    lowest = np.inf

    def objective(U: Array) -> Array:
        nonlocal lowest
        X = space.from_unit(U)
        Z = space.features(X)
        values = np.full(len(U), -np.inf)
        if (allowed := context.allows(X, Z)).any():
            values[allowed] = criterion(Z[allowed])
        finite = np.isfinite(values)
        lowest = values[finite].min(initial=lowest)
        return np.where(finite, values, -np.inf)

    effort = np.clip(_FULL_EFFORT_POINTS / len(context.taken), 0.3, 1.0)
    inner = space.to_unit(space.sample(int(_STARTS * effort), rng))
    # Variance peaks on faces and in corners, which random points never touch.
    outer = np.where(rng.random(inner.shape) < rng.uniform(0.3, 1.3, (len(inner), 1)), np.rint(inner), inner)
    starts = np.vstack([inner, np.unique(outer, axis=0)])
    u, value = particle_swarm(objective, starts, rng, int(32 * effort**0.5), int(30 * effort**0.5))
    return Proposal(space.from_unit(u), name, value) if value > lowest else None
