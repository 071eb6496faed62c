"""The goal of minimize or maximize, whose answer is the best feasible run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...data.dataset import Dataset
from ...inputs.space import Space
from ...inputs.variables import Value
from ...models.surrogate import Surrogate
from ...wording import amount, counted, listed, named
from ..goal import ParsedGoal
from ..question import DIGITS, Answer, Finding, RunChart, Stage, value_rows

if TYPE_CHECKING:
    from ...sampling.strategies.base import Strategy

_CLEARLY = 0.5  # of the spread of an audit's objectives, where results scatter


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
        uncertain, notes = uncertain_inputs(data.space), chosen_though_uncertain(data.space)
        if estimates := {name: float(y[row]) for name, y in ranked.estimates.items()}:
            put = named(estimates, DIGITS)
            notes.append(f"The results scatter, so the model ranks the runs. It puts this one at {put}.")
        numbers = {
            each.name: float(measured.results[each.name][row]) for each in data.outputs if each.type.is_number
        }
        return BestRun(
            sentence=counting_on_luck(uncertain, sentence),
            brief=f"{'with luck, ' * bool(uncertain)}best {reached}"
            if ranked.is_feasible
            else "none feasible yet",
            notes=tuple(notes),
            is_feasible=ranked.is_feasible,
            run=run,
            objective=text,
            value=value,
            design=data.space.values(x),
            outputs={name: y for name, y in numbers.items() if math.isfinite(y)},
            estimates=estimates,
        )

    def audit(self, answer: BestRun, fresh: Dataset) -> Finding:
        """The best run falls if a random one is feasible and clearly better."""
        from .ranking import designs_run

        runs, count = designs_run(self, fresh), counted(len(fresh), "random run")
        costs, best = (
            runs.cost[runs.is_feasible],
            self.sign * answer.value if answer.is_feasible else math.inf,
        )
        slack = _CLEARLY * float(costs.std()) if answer.estimates and len(costs) else 0.0
        if len(costs) and costs.min() < best - slack - 10**-DIGITS * abs(costs.min()):
            reached = f"{answer.objective} = {amount(self.sign * float(costs.min()), '', DIGITS)}"
            return Finding(
                False, f"One of {count} is feasible and better, with {reached}. The search had not ended."
            )
        share = 1 - 0.05 ** (1 / max(len(fresh), 1))
        return Finding(
            True,
            f"None of {count} is feasible and clearly better. That shows only that better designs fill less "
            f"than {share:.0%} of the domain.",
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


def uncertain_inputs(space: Space) -> tuple[str, ...]:
    """The inputs with a distribution, which a search for the best design sets although the user cannot."""
    return tuple(
        each.name for each in space.variables if each.distribution is not None and each.fixed is None
    )


def counting_on_luck(names: Sequence[str], sentence: str) -> str:
    """An answer's sentence, after a warning if the search has set these uncertain inputs."""
    return (
        f"This counts on lucky values of {listed(names)}, and may not hold for others. {sentence}"
        if names
        else sentence
    )


def chosen_though_uncertain(space: Space) -> list[str]:
    """A note on such inputs, with the ways to ask for a design that does not count on luck."""
    if not (names := uncertain_inputs(space)):
        return []
    return [
        f"The search chose {listed(names)} like any other input, whatever the distribution, so the design "
        "may well fail in service. Hold such inputs at cautious values, as constants or by conditions in "
        "subject_to. Then hold the design's inputs as constants instead, and ask for its probability with a "
        "failure goal."
    ]
