"""The answer to a campaign's goal, as the JSON values that are kept with each fit.

Every answer has "kind", "goal", a "sentence", a "brief" form of it for the progress line, and "notes".
"""

from collections.abc import Sequence
from typing import Any

from ..goals.goal import ParsedGoal
from ..inputs.space import Space
from ..models.surrogate import Surrogate
from ..wording import amount, counted, listed, named
from .config.definition import Definition
from .storage.observations import dataset_of
from .storage.records import Evaluation, FitRecord

Answer = dict[str, Any]

DIGITS = 6


def answer_of(
    definition: Definition, evaluations: Sequence[Evaluation], surrogate: Surrogate
) -> Answer | None:
    """None without a goal, or while there are too few results."""
    goal = definition.parsed_goal
    if goal is None or not set(goal.outputs) <= set(surrogate.outputs):
        return None
    kept = [each for each in evaluations if each.excluded is None]
    found = (_probability if goal.kind == "failure" else _best_design)(definition, goal, kept, surrogate)
    return found and {"kind": goal.kind, "goal": goal.declared.describe(), **found}


def answers_among(definition: Definition, fits: Sequence[FitRecord]) -> list[tuple[FitRecord, Answer]]:
    """Those that answer the present goal, and not one from before an update."""
    asked = definition.goal and definition.goal.describe()
    return [(fit, fit.answer) for fit in fits if fit.answer and fit.answer["goal"] == asked]


def chosen_though_uncertain(space: Space) -> list[str]:
    """A note, if a search for the best design has set inputs that the user cannot."""
    names = [each.name for each in space.variables if each.distribution is not None]
    note = f"The search chose {listed(names)} like any other input, whatever the distribution."
    return [note] if names else []


def _best_design(
    definition: Definition, goal: ParsedGoal, evaluations: Sequence[Evaluation], surrogate: Surrogate
) -> Answer | None:
    from ..goals.optimum.ranking import best_run  # slow to import, and `status` has no need of it

    best = best_run(goal, dataset_of(definition, evaluations), surrogate)
    if best is None or goal.objective is None:
        return None
    number = next(each.run.id for each in evaluations if each.ok and each.run.x == tuple(best.x))
    unit = next((each.unit for each in definition.all_outputs if each.name == goal.objective.text), "")
    value = f"{goal.objective.text} = {amount(best.value, unit, DIGITS)}"
    if best.is_feasible:
        sentence = (
            f"The best {'feasible ' * bool(goal.conditions)}design so far is run {number}, with {value}."
        )
    else:
        sentence = f"No run is feasible yet. The nearest is run {number}, which fails {listed(best.broken)}."
    notes = chosen_though_uncertain(definition.space)
    if best.estimates:
        estimates = named(best.estimates, DIGITS)
        notes.append(f"The results scatter, so the model ranks the runs. It puts this one at {estimates}.")
    return {
        "sentence": sentence,
        "brief": f"best {value}" if best.is_feasible else "none feasible yet",
        "notes": notes,
        "is_feasible": best.is_feasible,
        "run": number,
        "objective": goal.objective.text,
        "value": best.value,
        "design": definition.space.values(best.x),
        "outputs": best.outputs,
        "estimates": best.estimates,
    }


def _probability(
    definition: Definition, goal: ParsedGoal, evaluations: Sequence[Evaluation], surrogate: Surrogate
) -> Answer:
    from ..goals.reliability.estimate import failure_probability  # likewise

    found = failure_probability(surrogate, goal, definition.seed)
    notes = list(found.notes)
    if lacking := sum(not set(goal.outputs) <= set(each.outcome.outputs) for each in evaluations):
        notes.append(
            f"{counted(lacking, 'run')} gave no result. That does not count as a failure: "
            "the model fills in there."
        )
    ends = f"{found.low:.3g} to {found.high:.3g}"
    brief = f"probability {found.value:.3g} ({ends})" if found.can_tell else f"probability unknown ({ends})"
    return found.to_dict() | {"sentence": found.describe(), "brief": brief, "notes": notes}
