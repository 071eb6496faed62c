"""The goal of minimize or maximize, whose answer is the best feasible run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...data.dataset import Dataset
from ...inputs.space import Space
from ...inputs.variables import Value
from ...models.surrogate import Surrogate
from ...wording import amount, listed, named
from ..goal import ParsedGoal
from ..question import DIGITS, Answer, RunChart, Stage, value_rows

if TYPE_CHECKING:
    from ...sampling.strategies.base import Strategy


@dataclass(frozen=True)
class BestRun(Answer):
    """The best feasible run, or else the nearest to being feasible. docs/goals.md describes the fields."""

    sentence: str
    brief: str
    notes: tuple[str, ...] = field()
    is_feasible: bool
    run: int
    objective: str
    value: float
    design: dict[str, Value]
    outputs: dict[str, float]
    estimates: dict[str, float]

    next_step = ("optimize", "the model's own best design")

    def describe(self) -> str:
        return self.sentence

    def summary(self) -> str:
        return self.brief

    def details(self) -> list[str]:
        return [named(self.design, DIGITS), named(self.outputs, DIGITS)]

    def rows(self, units: Mapping[str, str]) -> list[tuple[str, str]]:
        return value_rows(self.design | self.outputs, units)


class BestDesign(ParsedGoal):
    """The least or greatest objective at which all the conditions hold."""

    name = "optimum"
    answer_type = BestRun

    # The imports within methods are slow, and `status` has no need of them.
    def strategy(self) -> "type[Strategy]":
        from .strategy import Optimum

        return Optimum

    def answer(self, surrogate: Surrogate | None, data: Dataset, seed: int = 0) -> BestRun | None:
        from .ranking import rank_runs

        assert self.objective is not None
        if (ranked := rank_runs(self, data, surrogate)) is None:
            return None
        measured, row, text = ranked.measured, ranked.best, self.objective.text
        x, value = measured.X[row], self.sign * float(measured.cost[row])
        run = int(data.ids[data.succeeded & (x == data.X).all(axis=1)][0])
        unit = next((each.unit for each in data.outputs if each.name == text), "")
        reached = f"{text} = {amount(value, unit, DIGITS)}"
        if ranked.is_feasible:
            sentence = (
                f"The best {'feasible ' * bool(self.conditions)}design so far is run {run}, with {reached}."
            )
        else:
            sentence = (
                f"No run is feasible yet. The nearest is run {run}, which fails {listed(ranked.broken)}."
            )
        notes = chosen_though_uncertain(data.space)
        if estimates := {name: float(y[row]) for name, y in ranked.estimates.items()}:
            put = named(estimates, DIGITS)
            notes.append(f"The results scatter, so the model ranks the runs. It puts this one at {put}.")
        numbers = {
            each.name: float(measured.results[each.name][row]) for each in data.outputs if each.type.is_number
        }
        return BestRun(
            sentence=sentence,
            brief=f"best {reached}" if ranked.is_feasible else "none feasible yet",
            notes=tuple(notes),
            is_feasible=ranked.is_feasible,
            run=run,
            objective=text,
            value=value,
            design=data.space.values(x),
            outputs={name: y for name, y in numbers.items() if math.isfinite(y)},
            estimates=estimates,
        )

    def chart(self, history: Sequence[Stage], data: Dataset) -> RunChart:
        from .ranking import Designs

        runs, best = Designs(data.space, self, data.X, data.values), history[-1].answer
        rows = runs.is_judged & data.succeeded
        return RunChart(
            caption="The objective of each run, and the best feasible one so far",
            label=best.objective,
            ids=data.ids[rows].astype(float),
            values=self.sign * runs.cost[rows],
            feasible=runs.is_feasible[rows],
            sign=self.sign,
            chosen=best.run if best.is_feasible else None,
        )


def chosen_though_uncertain(space: Space) -> list[str]:
    """A note, if a search for the best design has set inputs that the user cannot."""
    names = [each.name for each in space.variables if each.distribution is not None]
    note = f"The search chose {listed(names)} like any other input, whatever the distribution."
    return [note] if names else []
