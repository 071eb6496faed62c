"""The input space: variables, constraints, and the map from the unit cube onto them."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError, suggest
from ..limits import MAX_INPUTS
from .constraints import parse_constraints
from .distributions import LARGEST_SCORE
from .feasibility import find_feasible, random_walk
from .variables import Value, Variable, default_names, features, parse_variable

_MAX_LISTED = 200_000  # a space of integers and choices up to this size is listed in full
_TRIAL_POINTS = 16_384
_LEAST_SHARE_FOR_REJECTION = 0.02


class Space:
    """Where points may lie. Coded points X hold the user's units, and the index of each choice.

    Parameters
    ----------
    variables : sequence of Variable
    constraints : sequence of str
        Conditions that every point must satisfy. They are parsed, never executed.

    Examples
    --------
    >>> space = krigflow.Space([krigflow.Variable(name="a", low=0, high=4)], ["a <= 1"])
    >>> space.feasible([[0.5], [3.0]])
    array([ True, False])
    """

    def __init__(self, variables: Sequence[Variable], constraints: Sequence[str] = ()) -> None:
        self.variables = tuple(variables)
        self.names = tuple(variable.name for variable in self.variables)
        self.dimension = len(self.variables)
        if not 1 <= self.dimension <= MAX_INPUTS:
            raise InputError(f"Give between 1 and {MAX_INPUTS} inputs, not {self.dimension}.")
        for name in self.names:
            if self.names.count(name) > 1:
                raise InputError(f"Two inputs are called '{name}'. Give each its own name.")
        self._conditions = parse_constraints(constraints, self.variables)
        self.constraints = tuple(constraints)

        self._levels = {i: levels for i, v in enumerate(self.variables) if (levels := v.levels) is not None}
        self.distributions = {i: v.distribution for i, v in enumerate(self.variables) if v.distribution}
        self._whole = np.array([v.choices is not None or v.type == "integer" for v in self.variables])
        self.discrete = self._whole | np.isin(range(self.dimension), list(self._levels))
        self._is_log = np.array([variable.scale == "log" for variable in self.variables])
        self._low, self._high = np.array([variable.bounds for variable in self.variables], dtype=float).T
        # Half a step beyond each end gives the end values of a discrete input their full share.
        self._start = self._scaled(self._low - self._whole / 2)
        self._width = self._scaled(self._high + self._whole / 2) - self._start

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Space, (self.variables, self.constraints)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash((self.variables, self.constraints))

    def __repr__(self) -> str:
        return f"Space(inputs={list(self.names)}, constraints={list(self.constraints)})"

    def replace(self, **changes: Any) -> "Space":
        """A copy with other `variables` or `constraints`, and all else kept."""
        return Space(**{"variables": self.variables, "constraints": self.constraints, **changes})

    def to_dict(self) -> dict[str, Any]:
        """The whole space as JSON values, under the keys of a saved model."""
        inputs = [variable.model_dump(exclude_defaults=True) for variable in self.variables]
        return {"inputs": inputs, "constraints": self.constraints}

    def _scaled(self, X: Array) -> Array:
        return np.log(X, out=np.array(X, dtype=float), where=self._is_log)

    def from_unit(self, U: Array) -> Array:
        """Points of the unit cube as X: whole numbers where needed, and never outside the bounds."""
        U = np.clip(U, 0.0, 1.0)
        X = self._start + U * self._width
        X = np.exp(X, out=X, where=self._is_log)
        X = np.where(self._whole, np.rint(X) + 0.0, X)  # adding zero turns -0.0 into 0.0
        X = np.where(U == 0, self._low, np.where(U == 1, self._high, np.clip(X, self._low, self._high)))
        for column, levels in self._levels.items():  # each gets an equal share of the axis
            X[..., column] = levels[np.minimum(U[..., column] * len(levels), len(levels) - 1).astype(int)]
        return X

    def to_unit(self, X: Array) -> Array:
        """The points of the unit cube that give X."""
        X = np.asarray(X, dtype=float)
        U = (self._scaled(X) - self._start) / self._width
        for column, levels in self._levels.items():
            U[..., column] = np.interp(X[..., column], levels, (np.arange(len(levels)) + 0.5) / len(levels))
        return U

    def from_probabilities(self, U: Array) -> Array:
        """X at these cumulative probabilities, so that uniform U gives the inputs' distributions."""
        X = self.from_unit(U)
        for column, distribution in self.distributions.items():
            from scipy.special import ndtri

            X[..., column] = distribution.from_scores(ndtri(np.clip(U[..., column], 0.0, 1.0)))
        return X

    def to_probabilities(self, X: Array) -> Array:
        """The cumulative probability of each entry of X."""
        U = self.to_unit(X)
        for column, distribution in self.distributions.items():
            from scipy.special import ndtr

            U[..., column] = ndtr(distribution.to_scores(X[..., column]))
        return U

    def from_scores(self, S: Array) -> Array:
        """X at these normal scores, so that standard normal S gives the inputs' distributions."""
        from scipy.special import ndtr

        X = self.from_unit(ndtr(S))
        for column, distribution in self.distributions.items():
            X[..., column] = distribution.from_scores(S[..., column])
        return X

    def to_scores(self, X: Array) -> Array:
        """The normal score of each entry of X."""
        from scipy.special import ndtri

        S = np.clip(ndtri(np.clip(self.to_unit(X), 0.0, 1.0)), -LARGEST_SCORE, LARGEST_SCORE)
        for column, distribution in self.distributions.items():
            S[..., column] = distribution.to_scores(X[..., column])
        return S

    @cached_property
    def _limits(self) -> Array:
        return np.array([variable.limits for variable in self.variables], dtype=float).T

    def features(self, X: Array) -> Array:
        """X as the features Z that models see."""
        return features(self.variables, X)

    def feasible(self, X: Array) -> Mask:
        """Which rows lie within the inputs' limits and satisfy every constraint."""
        X = np.asarray(X, dtype=float)
        inside = np.all((self._limits[0] <= X) & (self._limits[1] >= X) & np.isfinite(X), axis=1)
        if self._conditions:
            inside[inside] = self.meets_constraints(X[inside])
        return inside

    def meets_constraints(self, X: Array) -> Mask:
        """Which rows satisfy every constraint, within the inputs' limits or not."""
        if not self._conditions:
            return np.ones(len(X), dtype=bool)
        return np.asarray(~self._violations(X).any(axis=1))

    def can_run(self, X: Array) -> Mask:
        """Which rows are feasible and also hold only whole numbers and listed values, where those are due."""
        X = np.asarray(X, dtype=float)
        allowed = self.feasible(X) & (np.rint(X) == X)[:, self._whole].all(axis=1)
        for column, levels in self._levels.items():
            allowed &= np.isin(X[:, column], levels)
        return allowed

    def _violations(self, X: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.stack([np.broadcast_to(each(X), len(X)) for each in self._conditions], axis=1)

    def values(self, x: Array | Sequence[float]) -> dict[str, Value]:
        """One row of X as the simulator gets it."""
        return {v.name: v.value(code) for v, code in zip(self.variables, x, strict=True)}

    def code(self, values: Mapping[str, Any]) -> Array:
        """The row of X for named values; other names are ignored."""
        for name in self.names:
            if name not in values:
                raise InputError(f"There is no value for input '{name}'. {suggest(name, map(str, values))}")
        return np.array([variable.code(values[variable.name]) for variable in self.variables])

    @cached_property
    def all_points(self) -> Array | None:
        """Every feasible point, if the inputs are all discrete and the points few enough to list."""
        sizes = [int(high - low) + 1 for low, high in zip(self._low, self._high, strict=True)]
        sizes = [len(self._levels[i]) if i in self._levels else size for i, size in enumerate(sizes)]
        if not self.discrete.all() or math.prod(sizes) > _MAX_LISTED:
            return None
        strides = np.cumprod([1, *sizes[:-1]])
        positions = np.arange(math.prod(sizes))[:, None] // strides % sizes
        X = self._low + positions
        for column, levels in self._levels.items():
            X[:, column] = levels[positions[:, column]]
        return X[self.feasible(X)]

    def check_feasible(self) -> None:
        """Refuse constraints that nothing satisfies."""
        if self.constraints and not len(self._known_feasible[0]):
            raise InputError(
                f"Found no point within the bounds that satisfies {self._unsatisfied()}. "
                "Loosen the constraints or widen the bounds."
            )

    def _unsatisfied(self) -> str:
        if len(self.constraints) == 1:
            return f"the constraint '{self.constraints[0]}'"
        X = self.from_probabilities(np.random.default_rng(0).random((_TRIAL_POINTS, self.dimension)))
        never = [text for text in self.constraints if not self.replace(constraints=[text]).feasible(X).any()]
        if never:
            return f"all the constraints; look first at '{never[0]}'"
        return "all the constraints together: " + textwrap.shorten("; ".join(self.constraints), 400)

    @cached_property
    def _known_feasible(self) -> tuple[Array, float]:
        """The probabilities of some feasible points, and the share of all points that is feasible."""
        rng = np.random.default_rng(0)
        U = rng.random((_TRIAL_POINTS, self.dimension))
        U = U[self._feasible_in_cube(U)]
        share = len(U) / _TRIAL_POINTS
        if share >= _LEAST_SHARE_FOR_REJECTION:
            return U, share
        if self.all_points is not None:
            return self.to_unit(self.all_points), share
        found = find_feasible(lambda V: self._violations(self.from_probabilities(V)), self.dimension, rng)
        return np.vstack([U, found]), share

    def _feasible_in_cube(self, U: Array) -> Mask:
        return self.feasible(self.from_probabilities(U))

    def even_sample(self, count: int, rng: np.random.Generator) -> Array:
        """Feasible points for averaging: Sobol points, and random ones where those are cut off."""
        from scipy.stats import qmc  # slow to import, and not needed for a first design

        U = qmc.Sobol(self.dimension, rng=rng).random_base2((count - 1).bit_length())
        X = self.from_probabilities(U)[:count]
        X = X[self.feasible(X)]
        return np.vstack([X, self.sample(count - len(X), rng)])

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """n feasible points, each input by its distribution or else uniform on its scale. They may repeat."""
        if not self.constraints:
            return self.from_probabilities(rng.random((n, self.dimension)))
        self.check_feasible()
        starts, share = self._known_feasible
        if share < _LEAST_SHARE_FOR_REJECTION:
            if self.all_points is not None:
                return self.all_points[rng.integers(len(self.all_points), size=n)]
            return self.from_probabilities(random_walk(starts, n, self._feasible_in_cube, rng))
        X = np.empty((0, self.dimension))
        while len(X) < n:
            trial = self.from_probabilities(rng.random((min(int(n / share) + 16, 65_536), self.dimension)))
            X = np.vstack([X, trial[self.feasible(trial)]])
        return X[:n]


def as_space(inputs: Any, constraints: Sequence[str]) -> Space:
    """A space from a `Space`, a mapping of names to definitions, or a list of definitions."""
    if isinstance(inputs, Space):
        extra = inputs.replace(constraints=constraints).constraints  # refuses a lone text
        return inputs.replace(constraints=inputs.constraints + extra) if extra else inputs
    if isinstance(inputs, Mapping):
        return Space([parse_variable(name, definition) for name, definition in inputs.items()], constraints)
    if not isinstance(inputs, list | tuple | np.ndarray) or any(np.isscalar(item) for item in inputs):
        raise InputError(
            "Give the inputs as a list of (low, high) pairs, such as [(0, 1), (2, 5)], or by name, "
            'such as {"length": (1, 5)}.'
        )
    named = zip(default_names("x", len(inputs)), inputs, strict=True)
    return Space(
        [item if isinstance(item, Variable) else parse_variable(name, item) for name, item in named],
        constraints,
    )
