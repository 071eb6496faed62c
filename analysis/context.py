"""What an analysis works on: a model and, if it came from a folder, the campaign that made it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from scipy import stats
from scipy.stats import qmc

from ..arrays import Array, Mask
from ..campaign.status import Status
from ..campaign.storage.folder import Campaign, is_campaign, open_surrogate
from ..campaign.storage.observations import usable_dataset
from ..campaign.storage.records import Evaluation
from ..data.dataset import Dataset
from ..errors import InputError
from ..goals.goal import parse_goal
from ..goals.question import Question
from ..inputs.space import Space
from ..models.surrogate import Surrogate
from ..wording import listed

ModelSource = str | os.PathLike[str] | Status | Surrogate
_Goal = TypeVar("_Goal", bound=Question)

LEAST_EXPLAINED = 0.25  # a correlation of one half
CHANCE = 1e-3
TRIAL_POINTS = 128
# Combinations that were not run are guesswork if the predicted error there exceeds both of these.
UNCERTAIN_SHARE = 0.2  # of the output's standard deviation
UNCERTAIN_FACTOR = 3.0  # times its error among the runs


def path_of(source: ModelSource) -> Path:
    if not isinstance(source, str | os.PathLike | Status):
        raise InputError(f"Give the path of a campaign folder, not a {type(source).__name__}.")
    return source.dir if isinstance(source, Status) else Path(source).expanduser()


@dataclass(frozen=True)
class AnalysisContext:
    surrogate: Surrogate
    campaign: Campaign | None = None

    @classmethod
    def open(cls, source: ModelSource) -> Self:
        if isinstance(source, Surrogate):
            return cls(source)
        path = path_of(source)
        return cls(open_surrogate(path), Campaign.open(path) if is_campaign(path) else None)

    def __post_init__(self) -> None:
        if (
            self.campaign and not self.surrogate.constraints
        ):  # a model of format version 1 does not record them
            vars(self)["surrogate"] = replace(
                self.surrogate, constraints=self.campaign.definition.space.constraints
            )

    @property
    def space(self) -> Space:
        return self.surrogate.space

    @cached_property
    def data(self) -> Dataset:
        """The campaign's runs, failed ones too, or else those that the model holds."""
        if self.campaign is None:
            return self.surrogate.all_runs
        return usable_dataset(self.campaign.definition, self.campaign.evaluations(with_excluded=True))

    def question(self, kind: type[_Goal], keys: Mapping[str, Any]) -> _Goal:
        """Read a goal in the campaign's outputs and constants, and check that the model can answer it."""
        constants = self.campaign.definition.constants if self.campaign else None
        outputs = self.campaign.definition.all_outputs if self.campaign else self.data.outputs
        question = parse_goal(keys, self.space.variables, outputs, constants)
        if missing := [name for name in question.outputs if name not in self.surrogate.outputs]:
            raise InputError(f"There are too few results of {listed(missing)} for a model of it.")
        assert isinstance(question, kind)
        return question

    def unit_of(self, output: str) -> str:
        """A campaign's definition may have gained a unit since its model was saved."""
        outputs = self.campaign.definition.all_outputs if self.campaign else self.surrogate.declared
        return next((each.unit for each in outputs if each.name == output), "")

    @cached_property
    def evaluations(self) -> list[Evaluation]:
        return self.campaign.evaluations() if self.campaign else []

    @property
    def varied(self) -> Mask:
        """Which inputs took more than one value in the model's runs."""
        return self.surrogate.data.varied

    @cached_property
    def flat(self) -> Mask:
        """Which outputs took one value, but for rounding."""
        return np.array([each.is_flat for each in self.surrogate.fitted.values()])

    @cached_property
    def correlated(self) -> Mask:
        """Which inputs move together in the runs, with no constraint to explain it."""
        return _dependent_inputs(self.surrogate) & (not self.space.constraints)

    @cached_property
    def tied(self) -> Mask:
        """The correlated inputs, if the model knows them only in the combinations that were run."""
        return self.correlated & (
            self.correlated.sum() > 1 and _is_uncertain_between(self.surrogate, self.correlated)
        )

    def from_unit(self, U: Array) -> Array:
        """Points that follow the inputs' distributions, but for tied inputs, which take some run's values."""
        runs = self.surrogate.X
        chosen = (U[:, self.tied.argmax()] * len(runs)).astype(int)
        return np.where(self.tied, runs[chosen], self.space.from_probabilities(U))

    def mean(self, X: Array) -> Array:
        """The model's mean, with inputs that never varied held where they were."""
        return self.surrogate.predict_coded(self.surrogate.data.holding_unvaried(X))

    def affordable(self, work: float, predictions: int, least: int, most: int) -> int:
        """How many times (a power of two) so many predictions can be made within `work` kernel terms."""
        terms = sum(model.prediction_cost for model in self.surrogate.models)
        times = work / (predictions * terms)
        return int(np.clip(2 ** np.floor(np.log2(times)), least, most))


def _dependent_inputs(surrogate: Surrogate) -> Mask:
    """The inputs that a linear model of the others explains in good part, and by more than chance would."""
    X = np.unique(surrogate.X, axis=0)
    Z = surrogate.space.features(X)
    Z -= Z.mean(axis=0)
    owner = np.repeat(range(X.shape[1]), [len(each.choices or "x") for each in surrogate.variables])
    products = Z.T @ Z
    dependent = np.zeros(X.shape[1], dtype=bool)
    for index in range(X.shape[1]):
        own, others = (owner == index) & (np.diag(products) > 0), owner != index
        if not own.any() or not others.any():
            continue
        shared = products[np.ix_(others, own)]
        slopes, _, rank, _ = np.linalg.lstsq(products[np.ix_(others, others)], shared, rcond=1e-12)
        explained = ((slopes * shared).sum(axis=0) / np.diag(products)[own]).max()
        freedom = len(X) - 1 - rank
        if rank and freedom > 0:
            by_chance = stats.beta.isf(CHANCE / Z.shape[1], rank / 2, freedom / 2)
            dependent[index] = explained > max(by_chance, LEAST_EXPLAINED)
    return dependent


def _is_uncertain_between(surrogate: Surrogate, inputs: Mask) -> bool:
    """Whether some output is guesswork once these inputs are combined freely."""
    free = surrogate.space.from_probabilities(qmc.Sobol(len(inputs), rng=0).random(TRIAL_POINTS))
    runs = surrogate.X[np.linspace(0, len(surrogate.X) - 1, TRIAL_POINTS).astype(int)]
    _, std = surrogate.predict_coded(np.where(inputs, free, runs), return_std=True)
    among_runs = np.array([error.leave_one_out or np.inf for error in surrogate.errors.values()])
    spreads = np.array([each.spread for each in surrogate.fitted.values()])
    bearable = np.maximum(UNCERTAIN_SHARE * spreads, UNCERTAIN_FACTOR * among_runs)
    return bool(np.any(np.sqrt(np.mean(std**2, axis=0)) > bearable))
