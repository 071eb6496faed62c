"""The answer to a campaign's goal as it is stored with each fit, so that showing it needs no model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..goals.goal import AIMS, QUESTIONS, Goal
from ..goals.question import Answer, Stage
from ..options import json_values
from ..user_code import naming_the_line
from .config.concerns import ProblemSpec
from .storage.records import FitRecord

Record = dict[str, Any]


@dataclass(frozen=True)
class WordsOnly(Answer):
    """The stored answer to a user's own goal, where its class may not be imported."""

    sentence: str
    lines: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        return self.sentence

    def details(self) -> list[str]:
        return list(self.lines)

    def rows(self, units: Mapping[str, str]) -> list[tuple[str, str]]:
        return []


def record_of(goal: Goal, answer: Answer) -> Record:
    """An answer's fields, with the question and the words that `status` shows."""
    with naming_the_line(type(answer)):
        words: Record = {"sentence": answer.describe(), "brief": answer.summary()}
        words |= {"details": answer.details()} if goal.name else {}
        record = {"kind": goal.kind, "goal": goal.describe(), **answer.to_dict(), **words}
    return json_values(record, f"The answer to {goal.describe()}")


def answer_in(record: Record) -> Answer:
    """Read a stored answer, and import nothing of the user's."""
    if record["kind"] in AIMS.values():
        return QUESTIONS.find(record["kind"]).answer_type.from_dict(record)
    return WordsOnly(record["sentence"], tuple(record["details"]), tuple(record["notes"]))


def stages_of(problem: ProblemSpec, fits: Sequence[FitRecord]) -> list[Stage]:
    """The fits with their answers to the present goal; one from before an update counts as none."""
    asked, question = problem.goal and problem.goal.describe(), problem.parsed_goal

    def answer(record: Record | None) -> Answer | None:
        return (
            question.answer_type.from_dict(record)
            if question and record and record["goal"] == asked
            else None
        )

    return [
        Stage(fit.evaluations, fit.points, fit.errors, answer(fit.answer), fit.track_record) for fit in fits
    ]
