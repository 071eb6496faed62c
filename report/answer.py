"""A goal's answer as a page shows it: a sentence, a table, and a picture of the answer against runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..campaign.answer import DIGITS, Answer, answers_among
from ..campaign.config.definition import Definition
from ..campaign.storage.observations import dataset_of
from ..campaign.storage.records import Evaluation, FitRecord
from ..goals.goal import ParsedGoal
from ..goals.optimum.ranking import Designs
from ..wording import amount
from .plots import best_figure, png, probability_figure


@dataclass(frozen=True)
class GoalView:
    """All its text is plain, and may hold users' words."""

    goal: str
    sentence: str
    notes: tuple[str, ...]
    rows: tuple[tuple[str, str], ...]  # a name and its value, with the unit
    picture: bytes  # PNG
    caption: str


def goal_view(
    definition: Definition, evaluations: Sequence[Evaluation], fits: Sequence[FitRecord], dpi: int = 120
) -> GoalView | None:
    """From the runs that are not excluded and the fits, oldest first; None if the last has no answer."""
    goal, history = definition.parsed_goal, answers_among(definition, fits)
    if goal is None or not history or history[-1][0] is not fits[-1]:
        return None
    answer, budget = history[-1][1], definition.evaluation_budget
    if goal.kind == "failure":
        series = np.array(
            [[fit.evaluations, each["value"], each["low"], each["high"]] for fit, each in history]
        )
        figure, caption = (
            probability_figure(*series.T, budget=budget),
            "The probability and its interval against runs",
        )
        rows = [
            ("Probability", f"{answer['value']:.3g}"),
            ("95% interval", f"{answer['low']:.3g} to {answer['high']:.3g}"),
        ]
    else:
        ids, values, feasible = _objective_of_runs(definition, goal, evaluations)
        figure = best_figure(
            ids,
            values,
            feasible,
            goal.sign,
            answer["objective"],
            budget,
            answer["run"] if answer["is_feasible"] else None,
        )
        caption, rows = (
            "The objective of each run, and the best feasible one so far",
            _design_rows(definition, answer),
        )
    return GoalView(
        answer["goal"], answer["sentence"], tuple(answer["notes"]), tuple(rows), png(figure, dpi), caption
    )


def _objective_of_runs(
    definition: Definition, goal: ParsedGoal, evaluations: Sequence[Evaluation]
) -> tuple[Array, Array, np.ndarray]:
    runs = dataset_of(definition, evaluations)
    each_run = Designs(definition.space, goal, runs.X, dict(zip(definition.outputs, runs.Y.T, strict=True)))
    rows = each_run.is_judged & runs.succeeded
    ids = np.array([each.run.id for each in evaluations], dtype=float)
    return ids[rows], goal.sign * each_run.cost[rows], each_run.is_feasible[rows]


def _design_rows(definition: Definition, answer: Answer) -> list[tuple[str, str]]:
    units = {each.name: each.unit for each in definition.inputs} | {
        each.name: each.unit for each in definition.all_outputs
    }
    return [
        (
            name,
            amount(value, units[name], DIGITS)
            if isinstance(value, float)
            else f"{value} {units[name]}".rstrip(),
        )
        for name, value in (answer["design"] | answer["outputs"]).items()
    ]
