"""A particle swarm, scored in one call a step: the search of the paper's strategies and of users' own."""

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from .acquisition import Objective, Search

_INERTIA = (0.8, 0.3)  # first and last: roam early, settle late
_ATTRACTION = 1.5
_FIRST_SPEED = 0.2

_STARTS = 256
_FULL_EFFORT_POINTS = 400  # a score costs the square of the points, so larger designs get smaller swarms


def particle_swarm(
    objective: Objective,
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


def swarm_search(space: Space, runs: int, rng: np.random.Generator) -> Search:
    """The search of the whole space by a swarm. It finds nothing where all points score alike."""

    def search(objective: Objective) -> tuple[Array, float]:
        lowest = np.inf

        def in_cube(U: Array) -> Array:
            nonlocal lowest
            scores = objective(space.from_unit(U))
            lowest = scores[np.isfinite(scores)].min(initial=lowest)
            return scores

        effort = np.clip(_FULL_EFFORT_POINTS / runs, 0.3, 1.0)
        inner = space.to_unit(space.sample(int(_STARTS * effort), rng))
        # Variance peaks on faces and in corners, which random points never touch.
        on_face = rng.random(inner.shape) < rng.uniform(0.3, 1.3, (len(inner), 1))
        starts = np.vstack([inner, np.unique(np.where(on_face, np.rint(inner), inner), axis=0)])
        u, score = particle_swarm(in_cube, starts, rng, int(32 * effort**0.5), int(30 * effort**0.5))
        return space.from_unit(u), score if score > lowest else -np.inf

    return search
