"""Find the piece that each run belongs to, by adding one piece at a time.

From each guess the search alternates between a step in the hyperparameters and giving every run to the piece
that best explains it without it. Guesses race: the worse half is dropped after each round.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array, Indices, Mask
from ...gp.optimizer import Iterate, descend, evaluate
from ...training import is_flat
from .border import quick_border
from .likelihood import NUGGET, PLANE, PiecewiseLikelihood, Runs
from .rules import (
    KINDS,
    Join,
    Kind,
    Rule,
    combined,
    joins_of,
    likeliest,
    log_admissible,
    pieces_of,
    replaced,
    sides_of,
)
from .settings import GUESSES, PIECES
from .splits import best_splits


@dataclass(frozen=True)
class Labelling:
    """A rule and the piece of each run, with how well they explain the results."""

    rule: Rule
    labels: Indices
    optimum: Iterate
    loss: float  # minus the log of the chance of the results and of these labels
    error: float  # typical of the results left out, over their standard deviation
    preferred: Indices  # the labels that the runs would rather have
    settled: bool = False

    @property
    def cost(self) -> float:
        return self.loss + PIECES.least_gain * len(pieces_of(self.rule))


def typical(errors: Array) -> float:
    """The typical size of the errors, between their mean and geometric mean so that a few do not decide."""
    return float(np.mean(np.sqrt(np.abs(errors))) ** 2)


def candidates(
    Z: Array, y: Array, error: float, rng: np.random.Generator, earlier: tuple[Rule, Indices] | None = None
) -> list[tuple[Rule, Indices]]:
    """Rules and labels that are worth a full fit. `error` is the `typical` one of a model without pieces."""
    limits = _limits(y)
    free = ~np.any([rows for _, rows in limits] or [np.zeros(len(y), dtype=bool)], axis=0)
    found: list[tuple[Rule, Indices]] = [(0, np.zeros(free.sum(), dtype=int))] if limits else []
    if free.sum() >= 4 * PIECES.least_runs and not is_flat(y[free]):
        runs = Runs(Z[free], y[free])
        error /= y[free].std()
        steps = list(_grown(runs, PIECES.passable * error, PIECES.most_pieces - len(limits), rng))
        if (
            earlier
            and not limits
            and np.bincount(earlier[1]).min() >= PIECES.least_runs
            and earlier[1].max() == max(pieces_of(earlier[0]))
        ):
            start = _labelling(runs, *earlier, _first_vector(runs, earlier[1]), 10)
            steps.append(_improved(runs, start, GUESSES.rounds[-1]))
        steps = [each for each in steps if each.error < PIECES.promising * error]
        if steps:
            likely, exact = min(steps, key=lambda each: each.cost), min(steps, key=lambda each: each.error)
            found += [(each.rule, each.labels) for each in ([likely] if likely is exact else [likely, exact])]
    return [_with_limits(rule, labels, free, limits) for rule, labels in found]


def _limits(y: Array) -> list[tuple[Kind, Mask]]:
    """Runs that share the largest or the smallest result exactly, as where an output saturates."""
    ends: list[tuple[Kind, Mask]] = [("min", y == y.max()), ("max", y == y.min())]
    between = y[~(ends[0][1] | ends[1][1])]
    # Among rounded results, or runs that differ only in an idle input, ties mean nothing.
    usual = np.unique(between, return_counts=True)[1].max(initial=0)
    limits = [(kind, rows) for kind, rows in ends if rows.sum() >= PIECES.least_runs * usual]
    return limits if len(between) >= 2 * PIECES.least_runs else []


def _with_limits(
    rule: Rule, labels: Indices, free: Mask, limits: list[tuple[Kind, Mask]]
) -> tuple[Rule, Indices]:
    every = np.zeros(len(free), dtype=int)
    every[free] = labels
    for kind, rows in limits:
        every[rows] = piece = len(pieces_of(rule))
        rule = Join(kind, rule, piece)
    return rule, every


def _first_vector(runs: Runs, labels: Indices) -> Array:
    likelihood = PiecewiseLikelihood(runs, labels)
    starts = np.array([likelihood.centre, likelihood.centre])
    runs.parts(starts[1])[:, :-1] += 2
    starts[:, NUGGET] = -6
    return min(starts, key=lambda x: evaluate(likelihood, x).loss)


def _grown(runs: Runs, most_error: float, most_pieces: int, rng: np.random.Generator) -> Iterator[Labelling]:
    """Labellings with ever more pieces that are much likelier than any with fewer."""
    labels = np.zeros(len(runs.y), dtype=int)
    best = last = _labelling(runs, 0, labels, _first_vector(runs, labels), 15)
    for _ in range(most_pieces - 1):
        winner = _race(runs, list(_guesses(runs, last, rng)), last.loss)
        if winner is None or winner.error > most_error:
            return
        if winner.cost < best.cost:
            yield (best := winner)
        elif last is not best:  # one small gain may be a step to a large one, but not two
            return
        last = winner


def _guesses(runs: Runs, parent: Labelling, rng: np.random.Generator) -> Iterator[Labelling]:
    """Labellings with a new piece, within each old one or across them all."""
    new, x = len(pieces_of(parent.rule)), _loosened(runs, parent.optimum.x)
    stiff = PiecewiseLikelihood(runs, parent.labels).process(_stiffened(runs, x))
    apart = x.copy()  # for pieces that have little in common
    runs.parts(apart)[:, -1] = [-3] + [0] * (new + 1)
    options = [
        (split, branch)
        for branch in dict.fromkeys([parent.rule, *range(new)])
        for split in best_splits(
            runs, parent.optimum.process, stiff, np.isin(parent.labels, pieces_of(branch)), GUESSES.raced, rng
        )
    ]
    options.sort(key=lambda option: -option[0].score)
    for is_jump in (False, True):
        for split, branch in [each for each in options if (each[0].kind == "jump") == is_jump][
            : GUESSES.raced + 2 * (not is_jump)
        ]:
            labels = np.where(split.rows, new, parent.labels)
            if np.bincount(labels).min() >= PIECES.least_runs:
                likelihood, rule = (
                    PiecewiseLikelihood(runs, labels),
                    replaced(parent.rule, branch, Join(split.kind, branch, new)),
                )
                yield _labelling(
                    runs, rule, labels, min(x, apart, key=lambda each: evaluate(likelihood, each).loss), 2
                )


def _loosened(runs: Runs, x: Array) -> Array:
    """A start for one more piece, with longer ranges: a process that bends would follow wrong labels."""
    parts = runs.parts(x)
    theta, top = parts[parts[:, -1].argmax(), :-1], parts[:, -1].max()
    loose = np.tile(np.append(np.minimum(theta - 1, 1.0), -2), (len(parts) + 1, 1))
    loose[0, -1] = 0
    if len(parts) > 2:  # the pieces that there are have shown what they depend on
        loose[:-1] = np.column_stack([np.minimum(parts[:, :-1] - 1, 1.0), np.maximum(parts[:, -1] - top, -3)])
    return np.append(loose, [-1, np.clip(x[NUGGET] - top, -9, -5)])


def _stiffened(runs: Runs, x: Array) -> Array:
    """Hyperparameters with still longer ranges for the present pieces, from the start for one more."""
    parts = runs.parts(x)[:-1].copy()
    parts[:, :-1] = np.minimum(parts[:, :-1] - 1.5, -1)
    return np.append(parts, [x[PLANE], -5])


def _race(runs: Runs, field: list[Labelling], to_beat: float) -> Labelling | None:
    for steps, slack in zip(GUESSES.rounds, GUESSES.slacks, strict=True):
        field = sorted((_improved(runs, each, steps) for each in field), key=lambda each: each.loss)
        field = list({(each.rule, each.labels.tobytes()): each for each in reversed(field)}.values())
        field = sorted(field, key=lambda each: each.loss)[: (len(field) + 1) // 2]
        if not field or field[0].loss > to_beat + slack:
            return None
    best = field[0]
    for join in joins_of(best.rule):  # a kink may have been found as a jump, or the reverse
        rules = [replaced(best.rule, join, replace(join, kind=kind)) for kind in KINDS if kind != join.kind]
        rival = min(
            (_labelling(runs, rule, best.labels, best.optimum.x, 0) for rule in rules),
            key=lambda each: each.loss,
        )
        best = min(best, _improved(runs, rival, GUESSES.rounds[1]), key=lambda each: each.loss)
    return best


def _improved(runs: Runs, start: Labelling, steps: int) -> Labelling:
    """The best labelling on the way, which may lead through worse ones."""
    best = current = start
    seen = {start.labels.tobytes()}
    for _ in range(0 if start.settled else steps):
        labels = current.preferred
        if np.bincount(labels, minlength=len(pieces_of(start.rule))).min() < PIECES.least_runs:
            return replace(best, settled=True)
        repeated = labels.tobytes() in seen
        seen.add(labels.tobytes())
        current = _labelling(runs, start.rule, labels, current.optimum.x, 3 if repeated else 1)
        if repeated and current.loss > best.loss - 0.5:
            return replace(min(best, current, key=lambda each: each.loss), settled=True)
        best = min(best, current, key=lambda each: each.loss)
    return best


def _labelling(runs: Runs, rule: Rule, labels: Indices, x: Array, steps: int) -> Labelling:
    likelihood = PiecewiseLikelihood(runs, labels)
    optimum = descend(likelihood, evaluate(likelihood, x), steps, 0.2)
    pieces = likelihood.left_out(optimum.process)
    sides, loss = {}, optimum.loss
    for join in joins_of(rule):
        if join.kind == "jump":
            within = np.isin(labels, pieces_of(join))
            border = quick_border(*sides_of(join, runs.Z, labels))
            sides[join] = np.zeros(len(labels)) if within.all() else border.side(runs.Z)
            sides[join][within] = border.left_out
            # The evidence replaces the runs' own terms, which count the border's freedom too lightly.
            loss += border.log_left_out - border.log_evidence
    admissible = log_admissible(rule, runs.y, pieces, sides.__getitem__)
    loss -= admissible[labels, np.arange(len(labels))].sum()
    error = typical(combined(rule, pieces, sides.__getitem__)[0] - runs.y)
    return Labelling(
        rule, labels, optimum, float(loss), error, likeliest(rule, runs.y, pieces, sides.__getitem__)
    )
