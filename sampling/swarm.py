"""A particle swarm, scored in one call a step: the search of the paper's strategies and of users' own."""

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from .acquisition import Objective, Search

_INERTIA = (0.8, 0.3)  # first and last: roam early, settle late
_ATTRACTION = 1.5
_FIRST_SPEED = 0.2

_STARTS, _PARTICLES, _STEPS = 256, 32, 30
_FULL_EFFORT_POINTS = 400  # a score costs the square of the points, so larger designs get smaller swarms
_LEAST_EFFORT = 0.3
# Where that limit holds, a batch's later swarms take up the leads of the earlier ones, and so need less.
_LATER_STARTS, _LATER_STEPS = 0.12, 0.25  # as shares of the first swarm's


def particle_swarm(
    objective: Objective, starts: Array, rng: np.random.Generator, particles: int, steps: int
) -> tuple[Array, float, Array]:
    """The best point found, its value, and the best `starts`, which were the particles. -inf forbids one."""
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
        values = np.full(len(position), -np.inf)
        if (moving := velocity.any(axis=1)).any():  # many come to rest in a corner
            values[moving] = objective(position[moving])
        improved = values > best_value
        best[improved], best_value[improved] = position[improved], values[improved]
    return best[best_value.argmax()], float(best_value.max()), starts[leaders]


def swarm_search(space: Space, runs: int, rng: np.random.Generator, leads: list[Array]) -> Search:
    """The search of the whole space by a swarm. It finds nothing where all points score alike.

    In a large design it starts from the `leads`, which are points of the unit cube, and leaves its own there.
    """

    def search(objective: Objective) -> tuple[Array, float]:
        lowest = np.inf

        def in_cube(U: Array) -> Array:
            nonlocal lowest
            scores = objective(space.from_unit(U))
            lowest = scores[np.isfinite(scores)].min(initial=lowest)
            return scores

        effort = np.clip(_FULL_EFFORT_POINTS / runs, _LEAST_EFFORT, 1.0)
        fresh, steps = _STARTS * effort, _STEPS * effort**0.5
        if leads:
            fresh, steps = _LATER_STARTS * fresh, _LATER_STEPS * steps
        inner = space.to_unit(space.sample(int(fresh), rng))
        # Variance peaks on faces and in corners, which random points never touch.
        on_face = rng.random(inner.shape) < rng.uniform(0.3, 1.3, (len(inner), 1))
        starts = np.vstack([inner, np.unique(np.where(on_face, np.rint(inner), inner), axis=0), *leads])
        u, score, leaders = particle_swarm(in_cube, starts, rng, int(_PARTICLES * effort**0.5), int(steps))
        if effort == _LEAST_EFFORT:
            leads[:] = np.unique(np.vstack([u, leaders]), axis=0)
        return space.from_unit(u), score if score > lowest else -np.inf

    return search
