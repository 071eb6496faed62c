"""Fit the pieces of the labellings that the search found, and keep them only if they predict better."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Array, Indices
from ...base import State
from ...training import Training, is_flat
from ..ensemble import Ensemble
from ..settings import SELECTION
from .border import Border, likeliest_border
from .model import Regimes, can_restore, known_labels
from .pieces import Family, data_of
from .rules import TINY, Join, Rule, jumps_of, likeliest, sides_of
from .search import candidates, typical
from .settings import PIECES

COVERED, DEVIATIONS = 0.95, 1.96


@dataclass(frozen=True)
class Comparison:
    """Ratios of cross-validated errors. `typical` is the geometric mean of each run's ratio."""

    typical: float
    mean: float
    root_mean_square: float
    significance: float  # of `typical`, in standard errors, less an allowance for the search

    @classmethod
    def of(cls, model: Regimes, whole: Ensemble) -> "Comparison":
        groups = whole.groups
        errors, rival = (np.abs(each.leave_groups_out(groups)[0] - whole.data.y) for each in (model, whole))
        weights, floor = groups.weights, 0.01 * (groups.weights @ rival)
        logs = np.log((errors + floor) / (rival + floor))
        gain = -weights @ logs
        spread = np.sqrt(weights @ (logs + gain) ** 2 / len(groups)) + TINY
        squares = weights @ errors**2 / (weights @ rival**2)
        searched = len(model.pieces) - 2 * (np.bincount(model.labels).min() >= PIECES.large_piece)
        ratios = np.exp(-gain), weights @ errors / (weights @ rival), np.sqrt(squares)
        return cls(*map(float, (*ratios, gain / spread - searched)))

    def is_convincing(self, has_jump: bool, against_front: bool) -> bool:
        """Whether the pieces beat one ensemble by more than the search could by luck."""
        if self.mean < PIECES.beyond_luck:
            return True
        if has_jump and against_front:  # each is nearly exact away from the border, and as bold as the other
            return self.typical < 1 and self.mean < 1
        if self.typical > PIECES.typical or self.significance < PIECES.significance:
            return False
        if has_jump and self.typical < PIECES.decisive:
            return True
        return self.mean < PIECES.mean and (has_jump or self.root_mean_square < PIECES.root_mean_square)

    @property
    def score(self) -> float:
        return self.typical * self.mean


def in_regimes(whole: Ensemble, rng: np.random.Generator, earlier: Regimes | None = None) -> Regimes | None:
    """The output in pieces, if clearly better than the `whole`. `earlier` pieces are on the same data."""
    data = whole.data
    points, features = data.Z.shape
    if (
        features > PIECES.most_features
        or len(whole.groups) < max(PIECES.least_points, PIECES.least_per_feature * features)
        or is_flat(data.y)
    ):
        return None
    errors = (whole.leave_groups_out(whole.groups)[0] - data.y) / data.y.std()
    if not (0 if earlier else PIECES.smooth) < np.sqrt(whole.groups.weights @ errors**2) < PIECES.hopeless:
        return None
    models = list(_found(whole, typical(errors) * data.y.std(), rng, earlier))
    rated = [(Comparison.of(model, whole), model) for model in models if _are_distinct(model)]
    has_front = whole.members[0].front is not None
    rated = [pair for pair in rated if pair[0].is_convincing(bool(pair[1].borders), has_front)]
    if not rated:
        return None
    best = min(rated, key=lambda pair: pair[0].score)[1]
    best.notes = {"selected": {"points": points, "error": _error_within_pieces(best)}, "whole": whole.state()}
    return _inflated(best)


def continued(data: Training, state: State, rng: np.random.Generator) -> tuple[Regimes | None, bool]:
    """The earlier pieces on these data, if they fit, and whether they may stand without a new search."""
    labels = known_labels(data, state)
    known, new = np.flatnonzero(labels >= 0), labels < 0
    if not can_restore(data, labels[known], state):
        return None, False
    before = Regimes.restore(data.subset(known), {**state, "labels": labels[known]})
    model = _extended(before, data, labels, rng)
    model.notes, selected = before.notes, state["selected"]
    is_current = selected["points"] <= len(new) < SELECTION.regrowth * selected["points"]
    is_surprised = _error_within_pieces(model) > SELECTION.surprise * selected["error"]
    return _inflated(model), is_current and not is_surprised


def _found(
    whole: Ensemble, error: float, rng: np.random.Generator, earlier: Regimes | None
) -> Iterator[Regimes]:
    data = whole.data
    rows = np.sort(rng.permutation(len(data.y))[: PIECES.searched_points])
    part = data.subset(rows)
    if len(rows) < len(data.y):
        if is_flat(part.y):
            return
        fewer = Ensemble.restore(part, whole.state())
        error = typical(fewer.leave_one_out()[0] - part.y)
    if earlier:
        yield earlier
    start = (earlier.rule, earlier.labels[rows]) if earlier else None
    if whole.members[0].front is not None:  # it may be a jump, which the search's rough process must not hide
        error *= PIECES.beside_a_front
    for rule, labels in candidates(part.Z, part.y, error, rng, start):
        borders = {join: likeliest_border(*sides_of(join, part.Z, labels)) for join in jumps_of(rule)}
        fits = [_fitted(part, rule, labels, families, borders, rng) for families in _families(part.y, labels)]
        model = _relabelled(min(fits, key=_typical_error), rng)
        if len(rows) < len(data.y):
            known = np.full(len(data.y), -1)
            known[rows] = model.labels
            model = _extended(model, data, known, rng)
        yield model


def _are_distinct(model: Regimes) -> bool:
    """Whether each piece has several runs that the largest cannot explain. One outlier is no regime."""
    largest = int(np.bincount(model.labels).argmax())
    mean, variance = model.pieces_left_out()[largest]
    apart = np.bincount(model.labels, (model.data.y - mean) ** 2 > PIECES.apart**2 * variance)
    return bool(np.delete(apart, largest).min() >= PIECES.least_runs)


def _families(y: Array, labels: Indices) -> Iterator[list[Family]]:
    """The ways to share ensembles: none, and one for all the pieces that are not constant."""
    pieces = range(labels.max() + 1)
    yield [(piece,) for piece in pieces]
    varying = tuple(piece for piece in pieces if not is_flat(y[labels == piece]))
    if len(varying) > 1:
        yield [varying, *((piece,) for piece in pieces if piece not in varying)]


def _fitted(
    data: Training,
    rule: Rule,
    labels: Indices,
    families: Sequence[Family],
    borders: Mapping[Join, Border],
    rng: np.random.Generator,
    earlier: Sequence[Ensemble] = (),
) -> Regimes:
    states: list[State | None] = [each.state() for each in earlier] or [None] * len(families)
    ensembles = [
        Ensemble.fit(data_of(family, data, labels), None, rng, state)
        for family, state in zip(families, states, strict=True)
    ]
    return Regimes(data, rule, labels, families, ensembles, borders)


def _refitted(model: Regimes, data: Training, labels: Indices, rng: np.random.Generator) -> Regimes:
    borders = {join: likeliest_border(*sides_of(join, data.Z, labels)) for join in model.borders}
    return _fitted(data, model.rule, labels, model.families, borders, rng, model.ensembles)


def _extended(model: Regimes, data: Training, labels: Indices, rng: np.random.Generator) -> Regimes:
    """The pieces on more data, in which the runs that they have not seen have the label -1."""
    labels, new = labels.copy(), labels < 0
    if new.any():
        labels[new] = model.labels_of(data.Z[new], data.y[new])
    return _relabelled(_refitted(model, data, labels, rng), rng)


def _relabelled(model: Regimes, rng: np.random.Generator) -> Regimes:
    """The model with a few runs moved across a border, where its sharper ensembles prefer that."""
    for _ in range(PIECES.relabellings):
        labels = likeliest(model.rule, model.data.y, model.pieces_left_out(), model.sides_left_out())
        if (labels == model.labels).all() or np.bincount(
            labels, minlength=len(model.pieces)
        ).min() < PIECES.least_runs:
            break
        rival = _refitted(model, model.data, labels, rng)
        if _typical_error(rival) >= _typical_error(model):
            break
        model = rival
    return model


def _errors(model: Regimes) -> tuple[Array, Array]:
    mean, variance = model.leave_groups_out(model.ensembles[0].groups)
    return np.abs(mean - model.data.y), variance


def _typical_error(model: Regimes) -> float:
    return typical(_errors(model)[0])


def _error_within_pieces(model: Regimes) -> float:
    means = np.choose(model.labels, [mean for mean, _ in model.pieces_left_out()])
    return float(np.sqrt(np.mean((means - model.data.y) ** 2)) + 1e-12 * model.data.y.std())


def _inflated(model: Regimes) -> Regimes:
    """The model with its variance raised to cover its held-out errors, which the labels flatter."""
    model.inflation = 1.0
    errors, variance = _errors(model)
    needed = np.quantile(errors**2 / (variance + TINY), COVERED) / DEVIATIONS**2
    model.inflation = float(np.clip(needed, PIECES.least_inflation, PIECES.most_inflation))
    return model
