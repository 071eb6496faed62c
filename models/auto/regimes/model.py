"""An output made of smooth pieces, joined at kinks and jumps."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from ....arrays import Array, Indices, Mask
from ....wording import counted, listed
from ...base import Assembled, State
from ...neighbours import Groups
from ...predictor import Expression, Predictor
from ...training import Training, is_flat
from ..ensemble import Ensemble
from .border import Border, BorderPrior
from .pieces import Family, Piece, data_of
from .rules import (
    TINY,
    Join,
    Moments,
    Rule,
    Sides,
    chosen,
    combined,
    joins_of,
    jumps_of,
    likeliest,
    pieces_of,
    restore_rule,
    rule_state,
    shares,
    sides_of,
)


class Regimes(Assembled):
    """A model that predicts the likeliest piece. Its variance counts the chance that another holds.

    `labels` give the piece of each run, and each of the `families` of pieces has one of the `ensembles`.
    `notes` hold what the next fit starts from.
    """

    name = "auto"

    def __init__(
        self,
        data: Training,
        rule: Rule,
        labels: Indices,
        families: Sequence[Family],
        ensembles: Sequence[Ensemble],
        borders: Mapping[Join, Border],
        inflation: float = 1.0,
        notes: State | None = None,
    ) -> None:
        self.data, self.rule, self.labels = data, rule, labels
        self.families, self.ensembles, self.borders = tuple(families), tuple(ensembles), dict(borders)
        self.inflation, self.notes = inflation, notes or {}
        self.pieces = Piece.all_of(families, ensembles, data.Z.shape[1])
        self.notices = tuple(dict.fromkeys(notice for each in ensembles for notice in each.notices))
        self._held_out: dict[bool, list[Moments]] = {}

    def state(self) -> State:
        return {
            "rule": rule_state(self.rule),
            "labels": self.labels.tolist(),
            "keys": keys_of(self.data),
            "families": [list(family) for family in self.families],
            "ensembles": [each.state() for each in self.ensembles],
            "borders": [self.borders[join].prior.state() for join in jumps_of(self.rule)],
            "calibration": self.inflation,
            **self.notes,
        }

    @classmethod
    def restore(cls, data: Training, state: State) -> Self:
        rule, labels = restore_rule(state["rule"]), np.array(state["labels"], dtype=int)
        if len(labels) != len(data.y):
            raise ValueError(f"the pieces hold {len(labels)} points, and the data {len(data.y)}")
        families = [tuple(family) for family in state["families"]]
        ensembles = [
            Ensemble.restore(data_of(family, data, labels), each)
            for family, each in zip(families, state["ensembles"], strict=True)
        ]
        borders = {
            join: Border(*sides_of(join, data.Z, labels), BorderPrior.restore(prior))
            for join, prior in zip(jumps_of(rule), state["borders"], strict=True)
        }
        notes = {key: state[key] for key in ("selected", "whole")}
        return cls(data, rule, labels, families, ensembles, borders, state["calibration"], notes)

    def refit(self, data: Training) -> Self | Ensemble:  # type: ignore[override]
        """The pieces on other data, or the ensemble that they replaced if a piece has too few runs."""
        state = self.state()
        labels = known_labels(data, state)
        if (new := labels < 0).any():
            labels[new] = self.labels_of(data.Z[new], data.y[new])
        if not can_restore(data, labels, state):
            return Ensemble.restore(data, state["whole"])
        return self.restore(data, {**state, "labels": labels})

    def _sides(self, Z: Any) -> Sides:
        return {join: border.side(Z) for join, border in self.borders.items()}.__getitem__

    def _inflated(self, moments: Sequence[Moments]) -> list[Moments]:
        return [(mean, self.inflation * variance) for mean, variance in moments]

    def _moments(self, Z: Array) -> list[Moments]:
        return self._inflated([piece.predict(Z) for piece in self.pieces])

    def _chosen(self, Z: Array) -> tuple[Array, Indices]:
        return chosen(self.rule, [piece.mean(Z) for piece in self.pieces], self._sides(Z))

    def _holding(self, Z: Array) -> list[tuple[Piece, Mask]]:
        """Each piece that holds somewhere in Z, with the rows where it does."""
        labels = self._chosen(Z)[1]
        return [(self.pieces[number], labels == number) for number in np.unique(labels)]

    def labels_of(self, Z: Array, y: Array) -> Indices:
        """The piece that best explains each of these further results."""
        return likeliest(self.rule, y, self._moments(Z), self._sides(Z))

    def predict(self, Z: Array) -> tuple[Array, Array]:
        return combined(self.rule, self._moments(Z), self._sides(Z))

    def mean(self, Z: Array) -> Array:
        return self._chosen(Z)[0]

    def gradient(self, Z: Array) -> Array:
        """The gradient of the piece that holds at each row."""
        slopes = np.empty(Z.shape)
        for piece, rows in self._holding(Z):
            slopes[rows] = piece.ensemble.gradient(piece.at(Z[rows]))[:, : Z.shape[1]]
        return slopes

    def without_noise(self) -> Self:
        return self._with(
            self.data, self.labels, [each.without_noise() for each in self.ensembles], self.borders
        )

    def _with(
        self, data: Training, labels: Indices, ensembles: Sequence[Ensemble], borders: Mapping[Join, Border]
    ) -> Self:
        return type(self)(
            data, self.rule, labels, self.families, ensembles, borders, self.inflation, self.notes
        )

    def predictor(self, z: Expression) -> Predictor:
        moments = self._inflated([piece.formulas(z) for piece in self.pieces])
        return Predictor(*combined(self.rule, moments, self._sides(z)))

    def run_noise(self, Z: Array) -> Array:
        noises = [piece.ensemble.run_noise(piece.at(Z)) for piece in self.pieces]
        return self.inflation * np.choose(self._chosen(Z)[1], noises)

    def pieces_left_out(self, grouped: bool = True) -> list[Moments]:
        """Each piece at every run, predicted without it, and without its near neighbours if `grouped`."""
        if grouped not in self._held_out:
            self._held_out[grouped] = [
                each.left_out(self.data.Z, self.labels, grouped) for each in self.pieces
            ]
        return self._inflated(self._held_out[grouped])

    def sides_left_out(self) -> Sides:
        sides = {join: border.side(self.data.Z) for join, border in self.borders.items()}
        for join, border in self.borders.items():
            sides[join][np.isin(self.labels, pieces_of(join))] = border.left_out
        return sides.__getitem__

    def leave_one_out(self) -> tuple[Array, Array]:
        """The mean and variance of each result, predicted without it. Its piece is predicted too."""
        return combined(self.rule, self.pieces_left_out(grouped=False), self.sides_left_out())

    def leave_groups_out(self, groups: Groups) -> tuple[Array, Array]:
        """The mean and variance of each result, predicted without it and its near neighbours in its piece."""
        return combined(self.rule, self.pieces_left_out(), self.sides_left_out())

    def condition(self, Z: Array) -> Self:
        mean, labels = self._chosen(Z)
        new = Training(Z, mean, self.data.names)
        ensembles = [
            ensemble.condition(rows) if len(rows := data_of(family, new, labels).Z) else ensemble
            for family, ensemble in zip(self.families, self.ensembles, strict=True)
        ]
        borders = {
            join: border.condition(Z[np.isin(labels, pieces_of(join))])
            for join, border in self.borders.items()
        }
        return self._with(self.data.extended(Z, mean), np.append(self.labels, labels), ensembles, borders)

    def covariance(self, A: Array, B: Array) -> Array:
        """The covariance of each piece where it holds, plus that of not knowing which piece holds."""
        left = self._parts(A)
        (own, choice), (other, other_choice) = left, left if B is A else self._parts(B)
        alike = self.correlation(A, B)
        if self.borders:
            alike = np.mean([border.correlation(A, B) for border in self.borders.values()], axis=0)
        covariance = choice[:, None] * alike * other_choice
        for piece in self.pieces:
            at = piece.at(A)
            within = piece.ensemble.covariance(at, at if B is A else piece.at(B))
            covariance += self.inflation * own[piece.number][:, None] * within * other[piece.number]
        return covariance

    def _parts(self, Z: Array) -> tuple[dict[int, Array], Array]:
        """The roots of each piece's chance, and of the variance that the choice among them adds."""
        moments, sides = self._moments(Z), self._sides(Z)
        chances = shares(self.rule, moments, sides)
        within = sum(chances[number] * variance for number, (_, variance) in enumerate(moments))
        of_choice = np.maximum(combined(self.rule, moments, sides)[1] - within, 0)
        return {number: np.sqrt(each) for number, each in chances.items()}, np.sqrt(of_choice)

    def estimate_rmse(self, reference: Array) -> float:
        """The root of the mean variance, with each piece's scaled to its own estimate where it holds."""
        moments = self._moments(reference)
        for piece, rows in self._holding(reference):
            mean, variance = moments[piece.number]
            claimed = self.inflation * piece.ensemble.estimate_rmse(piece.at(reference[rows])) ** 2
            moments[piece.number] = mean, variance * (claimed / max(variance[rows].mean(), TINY))
        return float(np.sqrt(np.mean(combined(self.rule, moments, self._sides(reference))[1])))

    def blind_spot_notices(self, reference: Array) -> list[str]:
        found = [
            piece.ensemble.blind_spot_notices(piece.at(reference[rows]))
            for piece, rows in self._holding(reference)
        ]
        return list(dict.fromkeys(notice for notices in found for notice in notices))

    def describe(self) -> str:
        sentences = [f"The output has {len(self.pieces)} regimes: it is {self._phrase(self.rule)}."]
        for piece in (each for each in self.pieces if each.number == each.family[0]):
            which = listed(
                f"{each + 1} ({counted(int((self.labels == each).sum()), 'point')})" for each in piece.family
            )
            y = piece.ensemble.data.y
            form = "Constant." if is_flat(y) else piece.ensemble.describe()
            sentences.append(
                f"{'Pieces' if len(piece.family) > 1 else 'Piece'} {which}: {form[0].lower()}{form[1:]}"
            )
        return " ".join(sentences)

    def _phrase(self, branch: Rule) -> str:
        """The words for how a branch of the rule joins its pieces."""
        if isinstance(branch, int):
            return f"piece {branch + 1}"
        if branch.kind != "jump" and all(each.kind == branch.kind for each in joins_of(branch)):
            parts = [self._phrase(piece) for piece in sorted(pieces_of(branch))]
        else:
            parts = [
                f"({self._phrase(each)})" if isinstance(each, Join) else self._phrase(each)
                for each in (branch.first, branch.second)
            ]
        if branch.kind == "jump":
            along = listed(self.data.names[feature] for feature in sorted(self.borders[branch].features))
            return f"{parts[0]} or {parts[1]}, with a jump between them at a border in {along}"
        return f"the {'maximum' if branch.kind == 'max' else 'minimum'} of {listed(parts)}"

    @property
    def prediction_cost(self) -> int:
        return sum(piece.ensemble.prediction_cost for piece in self.pieces)

    @property
    def trend_size(self) -> int:
        return max(len(each["terms"]) for each in self.notes["whole"]["members"])


def keys_of(data: Training) -> list[int]:
    """A number for each run, by which a later fit finds its label wherever it then stands."""
    return [zlib.crc32(row.tobytes()) for row in np.column_stack([data.Z, data.y]).astype("<f8")]


def known_labels(data: Training, state: State) -> Indices:
    """The label that each run has in the state, or -1."""
    labels = dict(zip(state["keys"], state["labels"], strict=True))
    return np.array([labels.get(key, -1) for key in keys_of(data)])


def can_restore(data: Training, labels: Indices, state: State) -> bool:
    """Whether every piece has runs, and every ensemble more than its trends have terms."""
    counts = np.bincount(labels, minlength=sum(map(len, state["families"])))
    return bool(counts.min() >= 2) and all(
        counts[family].sum() > len(member["terms"])
        for family, ensemble in zip(state["families"], state["ensembles"], strict=True)
        for member in ensemble["members"]
    )
