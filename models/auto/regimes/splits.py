"""First guesses at a new piece: sets of runs on one side of a plane, a sphere or a level of the results.

A guess is scored by the share of the misfit that it would explain as one more term of the trend: a hinge for
a kink, a step for a jump. The smooth part is projected out first, so that only roughness counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....arrays import Array, Mask
from ...gp.trends import basis, polynomial_terms
from .likelihood import Runs, Solution
from .rules import Kind
from .settings import GUESSES, PIECES


@dataclass(frozen=True)
class Split:
    """A guess at a new piece, and at how it joins the rest."""

    kind: Kind
    rows: Mask  # of the new piece
    score: float


def best_splits(
    runs: Runs, process: Solution, stiff: Solution, within: Mask, count: int, rng: np.random.Generator
) -> list[Split]:
    """The best `count` kinks and as many jumps among the runs `within`, no two of a sort alike.

    The `stiff` process cannot follow a kink, so it sees one from farther off than the fitted `process` does.
    """
    if within.sum() < 2 * PIECES.least_runs:
        return []
    scorer, coarse = _Scorer(process, within), _Scorer(stiff, within)
    X = 2 * runs.Z[within] - 1
    F = np.column_stack([np.ones(len(X)), X, X * X])
    surfaces = _random_surfaces(X, F, rng)
    planes = F[:, : 1 + X.shape[1]]
    far = coarse.turned(planes, F @ _best(coarse, F, surfaces, True, GUESSES.turned))[-1]
    hinges = np.hstack([_refined(scorer, F, surfaces, True, rng), far, coarse.turned(F, far)[-1]])
    curved = F
    if X.shape[1] <= GUESSES.most_crossed:
        curved = basis(runs.Z[within], polynomial_terms(X.shape[1], 2))
        hinges = np.hstack([hinges, coarse.turned(curved, far)[-1]])
    kinks = scorer.splits(np.hstack([hinges, *scorer.turned(curved, hinges)]), hinged=True)
    steps = np.hstack([_refined(scorer, F, surfaces, False, rng), *_levels(X, runs.y[within])])
    return [*_distinct(kinks, within, count), *_distinct(scorer.splits(steps, hinged=False), within, count)]


class _Scorer:
    """A judge of surfaces, each given as a column of the runs' signed heights above it."""

    def __init__(self, process: Solution, within: Mask) -> None:
        self.within, self.root = within, process.root[:, within]
        self.weights = process.weights[within] / np.sqrt(process.variance)

    def scores(self, heights: Array, hinged: bool) -> Array:
        """The coefficient of each surface's hinge or step, in its standard deviations."""
        terms = np.maximum(heights, 0) if hinged else (heights > 0).astype(float)
        above = np.count_nonzero(heights > 0, axis=0)
        usable = np.minimum(above, len(heights) - above) >= PIECES.least_runs
        return self.weights @ terms / np.where(usable, np.linalg.norm(self.root @ terms, axis=0), np.inf)

    def turned(self, F: Array, heights: Array) -> list[Array]:
        """The heights after each of a few Gauss-Newton steps, which fit F on a hinge's upper side."""
        steps = []
        for _ in range(GUESSES.turns):
            terms = F.T * (heights.T > 0)[:, None, :]  # surface, column of F, run
            whitened = (terms.reshape(-1, len(F)) @ self.root.T).reshape(*terms.shape[:2], -1)
            normal = whitened @ whitened.transpose(0, 2, 1)
            normal += (GUESSES.ridge * np.einsum("kii->k", normal) + 1e-12)[:, None, None] * np.eye(
                F.shape[1]
            )
            fitted = F @ np.linalg.solve(normal, (terms @ self.weights)[:, :, None])[:, :, 0].T
            steps.append(heights := fitted * np.sign(np.sum(fitted * np.maximum(heights, 0), axis=0)))
        return steps

    def splits(self, heights: Array, *, hinged: bool) -> Iterator[Split]:
        scores = self.scores(heights, hinged)
        for index in np.argsort(-np.abs(scores))[: np.count_nonzero(scores)]:
            rows, above = self.within.copy(), heights[:, index] > 0
            rows[self.within] = above if above.mean() < 0.5 else ~above
            kink: Kind = "max" if scores[index] > 0 else "min"
            yield Split(kink if hinged else "jump", rows, abs(scores[index]))


def _random_surfaces(X: Array, F: Array, rng: np.random.Generator) -> Array:
    """Columns of coefficients of F. Each surface passes through a run; most involve few features."""
    features = X.shape[1]
    used = rng.random((features, GUESSES.surfaces)) < rng.choice(
        [0, 1 / features, 2 / features, 1], GUESSES.surfaces
    )
    used[rng.integers(features, size=GUESSES.surfaces), np.arange(GUESSES.surfaces)] = True
    round_ = rng.random(GUESSES.surfaces) < 0.25
    surfaces = np.vstack(
        [np.zeros(GUESSES.surfaces), rng.normal(size=used.shape) * used, 1.5 * used * round_]
    )
    surfaces[0] = -np.einsum("ij,ji->i", F[rng.integers(len(F), size=GUESSES.surfaces)], surfaces)
    return surfaces / np.linalg.norm(surfaces[1:], axis=0)


def _best(scorer: _Scorer, F: Array, surfaces: Array, hinged: bool, count: int) -> Array:
    """The best surfaces, of which no two part the runs alike."""
    scores, sides, picks = np.abs(scorer.scores(F @ surfaces, hinged)), np.sign(F @ surfaces), []
    for _ in range(count):
        picks.append(int(scores.argmax()))
        scores[np.abs(sides[:, picks[-1]] @ sides) > GUESSES.alike * len(F)] = -1
    return surfaces[:, picks]


def _refined(scorer: _Scorer, F: Array, surfaces: Array, hinged: bool, rng: np.random.Generator) -> Array:
    """The heights above the best surfaces, each moved at random for as long as that helps."""
    best = _best(scorer, F, surfaces, hinged, GUESSES.kept)
    for jolt in np.repeat(GUESSES.jolts, 2):
        shape = (*best.shape, GUESSES.variants)
        moves = jolt * rng.normal(size=shape) * (rng.random(shape) < 3 / len(best))
        moves[:, :, 0] = 0
        trials = best[:, :, None] + moves
        scores = np.abs(scorer.scores(F @ trials.reshape(len(best), -1), hinged)).reshape(
            GUESSES.kept, GUESSES.variants
        )
        best = trials[:, np.arange(GUESSES.kept), scores.argmax(axis=1)]
    return F @ best


def _levels(X: Array, y: Array) -> Iterator[Array]:
    """Heights above the widest gaps in the results, and in what a plane leaves of them."""
    F = np.column_stack([np.ones(len(X)), X])
    for values in (y, y - F @ np.linalg.lstsq(F, y)[0]):
        ordered = np.sort(values)
        yield values[:, None] - ordered[np.argsort(-np.diff(ordered))[: GUESSES.levels]]


def _distinct(splits: Iterator[Split], within: Mask, count: int) -> list[Split]:
    kept: list[Split] = []
    for split in splits:
        if len(kept) == count:
            break
        if not any(split.kind == each.kind and _alike(split.rows, each.rows, within) for each in kept):
            kept.append(split)
    return kept


def _alike(first: Mask, second: Mask, within: Mask) -> bool:
    differing = np.count_nonzero(first != second)
    return bool(
        min(differing, within.sum() - differing) <= (1 - GUESSES.alike) * max(first.sum(), second.sum())
    )
