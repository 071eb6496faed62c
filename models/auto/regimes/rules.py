"""The rule by which pieces make up an output: a tree whose leaves are pieces, joined in pairs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import log_ndtr

from ....arrays import Array, Indices, Mask

Kind = Literal["max", "min", "jump"]
KINDS: tuple[Kind, ...] = ("max", "min", "jump")
Moments = tuple[Any, Any]  # mean and variance, as arrays or formulas
TINY = float(np.finfo(float).tiny)
CERTAIN = 30.0  # in standard deviations


@dataclass(frozen=True)
class Join:
    """Two branches of a rule, joined by their maximum, their minimum or a jump."""

    kind: Kind
    first: "Rule"
    second: "Rule"


Rule = int | Join
Sides = Callable[[Join], Any]  # of a jump: by how many standard deviations each point is on its second side


def pieces_of(rule: Rule) -> list[int]:
    return [rule] if isinstance(rule, int) else pieces_of(rule.first) + pieces_of(rule.second)


def joins_of(rule: Rule) -> Iterator[Join]:
    if isinstance(rule, Join):
        yield from (rule, *joins_of(rule.first), *joins_of(rule.second))


def jumps_of(rule: Rule) -> Iterator[Join]:
    return (join for join in joins_of(rule) if join.kind == "jump")


def replaced(rule: Rule, old: Rule, new: Rule) -> Rule:
    if rule == old:
        return new
    if isinstance(rule, int):
        return rule
    return Join(rule.kind, replaced(rule.first, old, new), replaced(rule.second, old, new))


def sides_of(join: Join, Z: Array, labels: Indices) -> tuple[Array, Mask]:
    """The runs of the pieces under a join, and which of them are on its second side."""
    within = np.isin(labels, pieces_of(join))
    return Z[within], np.isin(labels[within], pieces_of(join.second))


def rule_state(rule: Rule) -> Any:
    return rule if isinstance(rule, int) else [rule.kind, rule_state(rule.first), rule_state(rule.second)]


def restore_rule(state: Any) -> Rule:
    if isinstance(state, int):
        return state
    if state[0] not in KINDS:
        raise ValueError(f"pieces cannot be joined by {state[0]!r}")
    return Join(state[0], restore_rule(state[1]), restore_rule(state[2]))


def chance(deviations: Any) -> Any:
    """The normal distribution function to 0.02, with lighter tails.

    A chance of one in a thousand of being across a jump would otherwise set the width of a 95% interval.
    """
    return (1 + np.tanh(deviations * (0.78 + 0.11 * deviations * deviations))) / 2


def _margin(join: Join, first: Any, second: Any, sides: Sides) -> Any:
    """A number that is positive where the second branch holds, from means alone as the explorer needs."""
    if join.kind == "jump":
        return sides(join)
    return second - first if join.kind == "max" else first - second


def lead(join: Join, first: Moments, second: Moments, sides: Sides) -> Any:
    """The standard deviations by which the second branch is the one that holds."""
    spread = 1.0 if join.kind == "jump" else np.sqrt(first[1] + second[1] + TINY)
    return np.clip(_margin(join, first[0], second[0], sides), -CERTAIN * spread, CERTAIN * spread) / spread


def combined(rule: Rule, pieces: Sequence[Moments], sides: Sides) -> Moments:
    """The mean of the likelier branch, and the mean square about it, which counts the other's chance."""
    if isinstance(rule, int):
        return pieces[rule]
    first, second = combined(rule.first, pieces, sides), combined(rule.second, pieces, sides)
    share = chance(lead(rule, first, second, sides))
    of_choice = np.minimum(share, 1 - share) * (second[0] - first[0]) ** 2
    mean = np.where(_margin(rule, first[0], second[0], sides) > 0, second[0], first[0])
    return mean, (1 - share) * first[1] + share * second[1] + of_choice


def chosen(rule: Rule, means: Sequence[Array], sides: Sides) -> tuple[Array, Any]:
    """The mean, and the piece that gives it."""
    if isinstance(rule, int):
        return means[rule], np.full(len(means[rule]), rule)
    first, second = chosen(rule.first, means, sides), chosen(rule.second, means, sides)
    ahead = _margin(rule, first[0], second[0], sides) > 0
    return np.where(ahead, second[0], first[0]), np.where(ahead, second[1], first[1])


def shares(rule: Rule, pieces: Sequence[Moments], sides: Sides) -> dict[int, Any]:
    """The chance that each piece is the one that holds."""
    if isinstance(rule, int):
        return {rule: np.ones(len(pieces[rule][0]))}
    share = chance(
        lead(rule, combined(rule.first, pieces, sides), combined(rule.second, pieces, sides), sides)
    )
    return {
        piece: factor * within
        for branch, factor in ((rule.first, 1 - share), (rule.second, share))
        for piece, within in shares(branch, pieces, sides).items()
    }


def log_admissible(rule: Rule, y: Array, pieces: Sequence[Moments], sides: Sides) -> Array:
    """The log of the chance that the rule would pick each piece (a row), were its value the result."""
    logs = np.zeros((len(pieces), len(y)))
    for join in joins_of(rule):
        for sign, branch, other in ((-1, join.first, join.second), (1, join.second, join.first)):
            if join.kind == "jump":
                margin = sign * sides(join)
            else:
                mean, variance = combined(other, pieces, sides)
                margin = (y - mean if join.kind == "max" else mean - y) / np.sqrt(variance + TINY)
            logs[pieces_of(branch)] += log_ndtr(np.clip(margin, -CERTAIN, CERTAIN))
    return logs


def likeliest(rule: Rule, y: Array, pieces: Sequence[Moments], sides: Sides) -> Indices:
    """The piece that best explains each result."""
    floor = (1e-13 * np.abs(y).max()) ** 2 + TINY
    fits = [
        -(np.log(variance + floor) + (y - mean) ** 2 / (variance + floor)) / 2 for mean, variance in pieces
    ]
    return np.argmax(np.array(fits) + log_admissible(rule, y, pieces, sides), axis=0)
