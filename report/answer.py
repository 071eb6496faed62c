"""A goal's answer as a page shows it: a sentence, a table, and a picture of the answer against runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..campaign.answer import answer_in, stages_of
from ..campaign.config.concerns import MethodSpec
from ..campaign.storage.observations import usable_dataset
from ..campaign.storage.records import Evaluation, FitRecord
from ..errors import InputError
from ..goals.question import Question
from .plots import chart_figure, png


@dataclass(frozen=True)
class GoalView:
    """The parts of an answer to show. All its text is plain, and may hold users' words."""

    goal: str
    sentence: str
    notes: tuple[str, ...]
    rows: tuple[tuple[str, str], ...]  # a name and its value, with the unit
    picture: bytes | None = None  # PNG
    caption: str = ""


def goal_view(
    definition: MethodSpec,
    evaluations: Sequence[Evaluation],
    fits: Sequence[FitRecord],
    dpi: int = 120,
    *,
    may_import: bool = True,
) -> GoalView | None:
    """The view of the last fit's answer, if it has one. A user's goal that is not imported has words only."""
    goal, record = definition.goal, fits[-1].answer if fits else None
    if goal is None or record is None or record["goal"] != goal.describe():
        return None
    answer, chart = answer_in(record), None
    if question := _question(definition, may_import=may_import or goal.name is None):
        history = [each for each in stages_of(definition, fits) if each.answer is not None]
        answer, chart = history[-1].answer, question.chart(history, usable_dataset(definition, evaluations))
    units = {each.name: each.unit for each in definition.inputs} | {
        each.name: each.unit for each in definition.all_outputs
    }
    view = GoalView(record["goal"], answer.describe(), answer.notes, tuple(answer.rows(units)))
    if chart is None:
        return view
    return replace(
        view, picture=png(chart_figure(chart, definition.evaluation_budget), dpi), caption=chart.caption
    )


def _question(definition: MethodSpec, *, may_import: bool) -> Question | None:
    try:
        return definition.parsed_goal if may_import else None
    except InputError:  # the class was defined inside another program, or its file is gone
        return None
