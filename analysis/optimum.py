"""The best design according to a surrogate, with its interval and its chance of being feasible."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..campaign.answer import DIGITS, chosen_though_uncertain
from ..display import html_table
from ..errors import InputError
from ..goals.goal import Goal, ParsedGoal, as_goal, parse_goal
from ..goals.optimum.ranking import best_run
from ..inputs.variables import Value
from ..models.error_estimate import Z_95
from ..models.neighbours import near_groups
from ..models.threads import one_blas_thread
from ..options import whole_number
from ..sampling.crashes.classifier import SafeRegion
from ..sampling.designs import gaps
from ..wording import amount, listed
from .context import AnalysisContext, ModelSource
from .design_search import DesignSearch

DEFAULT_CONFIDENCE = 0.95
BEYOND = 0.1  # of an input's range
PROBES, APART = 128, 0.25  # random points, and a share of their typical distance from a run
WIDE = 0.25  # half the interval, over the standard deviation of the runs' objective


@dataclass(frozen=True)
class OptimalDesign:
    """What `optimize` found. It is a prediction: run `design` to confirm it.

    Attributes
    ----------
    goal : str
        What was asked, in words.
    design : dict
        The inputs by name, as `krigflow.evaluate` and `Surrogate.predict` take them.
    objective : str
    value, low, high : float
        The predicted objective, and its 95% interval.
    chance_feasible : float
        That every condition holds there, given the model's doubt.
    is_feasible : bool
        Whether that chance reaches the confidence asked for. If no design's does, `design` is the nearest.
    outputs : dict
        For each scalar output, its "value", "low" and "high" there.
    notes : tuple of str
        What limits the answer.
    """

    goal: str
    design: dict[str, Value]
    objective: str
    value: float
    low: float
    high: float
    chance_feasible: float
    is_feasible: bool
    outputs: dict[str, dict[str, float]]
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """The answer in a sentence, without the `notes`."""
        ends = f"{amount(self.low, '', DIGITS)} to {amount(self.high, '', DIGITS)}"
        predicted = f"{self.objective} = {amount(self.value, '', DIGITS)} (95% interval {ends})"
        chance = "over 99.9%" if self.chance_feasible > 0.999 else f"{self.chance_feasible:.1%}"
        if not self.is_feasible:
            return (
                f"To {self.goal}, the model finds no design that is likely enough to be feasible. "
                f"The nearest has {predicted}, and a chance of {chance}."
            )
        feasible = f", feasible with a chance of {chance}" if " subject to " in self.goal else ""
        return f"To {self.goal}, the model's best design has {predicted}{feasible}."

    def _repr_html_(self) -> str:
        rows: list[tuple[object, ...]] = [(name, value, None, None) for name, value in self.design.items()]
        rows += [(name, each["value"], each["low"], each["high"]) for name, each in self.outputs.items()]
        return html_table(self.describe(), ["Name", "Value", "from", "to"], rows, self.notes)

    def to_dict(self) -> dict[str, Any]:
        """The attributes as JSON values."""
        return asdict(self) | {"notes": list(self.notes)}


def optimize(
    model: ModelSource,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: str | Sequence[str] | None = None,
    *,
    confidence: float = DEFAULT_CONFIDENCE,
    seed: int = 0,
) -> OptimalDesign:
    """Search a surrogate for the best design within the inputs' ranges and constraints. Nothing is run.

    Parameters
    ----------
    model : Surrogate, Status or path-like
        A model, its file, or a campaign, whose goal is then the default.
    minimize, maximize : str, optional
        An output, or an expression over outputs and inputs.
    subject_to : str or list of str, optional
        Conditions such as "stress <= 250". They take the place of the campaign's.
    confidence : float, default 0.95
        The least chance that all the conditions hold, from 0.5 to below 1. At 0.5 they need hold only for
        the predicted values.
    seed : int, default 0

    Returns
    -------
    OptimalDesign

    Examples
    --------
    >>> model = krigflow.fit({"depth": [1, 2, 3, 4, 5, 6]}, {"strength": [1, 4, 9, 16, 25, 36]})
    >>> found = krigflow.optimize(model, minimize="depth", subject_to="strength >= 6.25")
    >>> round(found.design["depth"], 3)
    2.5
    """
    if not isinstance(confidence, int | float) or not 0.5 <= confidence < 1:
        raise InputError(f"confidence is a chance from 0.5 to below 1, such as 0.95, not {confidence!r}.")
    seed = whole_number(seed, "The seed", 0)
    context = AnalysisContext.open(model)
    goal = _goal(context, minimize, maximize, subject_to)
    # Each condition gets an equal share of the risk.
    doubtful = max(1, sum(bool(each.outputs) for each in goal.conditions))
    caution = 0.0 if confidence == 0.5 else float(ndtri(confidence ** (1 / doubtful)))
    with one_blas_thread():
        search = DesignSearch(
            context, goal, caution, SafeRegion(context.space, context.data.requiring(goal.outputs))
        )
        x, is_feasible = search.best(np.random.default_rng(seed))
        found = _described(search, x[None], is_feasible=is_feasible)
        return replace(found, notes=(*_doubts(context, search, x), *_comparisons(context, goal, found)))


def _goal(
    context: AnalysisContext,
    minimize: str | None,
    maximize: str | None,
    subject_to: str | Sequence[str] | None,
) -> ParsedGoal:
    surrogate, definition = context.surrogate, context.campaign.definition if context.campaign else None
    given = {"minimize": minimize, "maximize": maximize, "subject_to": subject_to}
    keys: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if minimize is None and maximize is None:
        if (own := _own_goal(context)) is None:
            raise InputError(
                f"Say what to minimize or maximize. The outputs are {listed(surrogate.outputs)}."
            )
        keys = own.model_dump() | keys
    elif minimize is not None and maximize is not None:
        raise InputError("Give one of minimize and maximize. To weigh two outputs, write an expression.")
    outputs = definition.all_outputs if definition else [surrogate.output(name) for name in surrogate.outputs]
    goal = parse_goal(
        as_goal(keys), surrogate.variables, outputs, definition.constants if definition else None
    )
    if missing := [name for name in goal.outputs if name not in surrogate.outputs]:
        raise InputError(f"There are too few results of {listed(missing)} for a model of it.")
    return goal


def _own_goal(context: AnalysisContext) -> Goal | None:
    goal = context.campaign.definition.goal if context.campaign else None
    return goal if goal is not None and goal.kind == "optimum" else None


def _described(search: DesignSearch, X: Array, *, is_feasible: bool) -> OptimalDesign:
    goal, belief, Z = search.goal, search.belief(X), search.space.features(X)
    assert goal.objective is not None
    outputs = {}
    for name, model in search.models.items():
        values = (model.mean(Z), *model.interval(Z, Z_95))
        outputs[name] = {
            key: float(each[0]) for key, each in zip(("value", "low", "high"), values, strict=True)
        }
    value, reach = (
        float(goal.objective(X, belief.means)[0]),
        Z_95 * float(belief.moments(goal.objective)[1][0]),
    )
    objective = outputs.get(
        goal.objective.text, {"value": value, "low": value - reach, "high": value + reach}
    )
    return OptimalDesign(
        goal=goal.declared.describe(),
        design=search.space.values(X[0]),
        objective=goal.objective.text,
        value=objective["value"],
        low=objective["low"],
        high=objective["high"],
        chance_feasible=float(np.exp(sum(belief.log_chance(each)[0] for each in goal.conditions))),
        is_feasible=is_feasible,
        outputs=outputs,
    )


def _doubts(context: AnalysisContext, search: DesignSearch, x: Array) -> list[str]:
    """What the question or the runs leave out."""
    surrogate, goal, space = context.surrogate, search.goal, search.space
    notes = chosen_though_uncertain(space)
    own = _own_goal(context)
    if own and (dropped := [text for text in own.subject_to if text not in goal.declared.subject_to]):
        notes.append(f"The campaign's own goal also has {listed(dropped)}, which this search leaves out.")
    held = [each.name for each, varied in zip(space.variables, context.varied, strict=True) if not varied]
    if held:
        notes.append(f"The runs do not show the effect of {listed(held)}, so the search held that fixed.")
    if context.tied.any():
        tied = listed(name for name, is_tied in zip(space.names, context.tied, strict=True) if is_tied)
        notes.append(f"{tied} move together in the runs, so the model knows little of other combinations.")
    u, U = space.to_unit(x), space.to_unit(surrogate.X)
    is_beyond = np.maximum(U.min(axis=0) - u, u - U.max(axis=0)) > BEYOND
    if beyond := [name for name, is_out in zip(space.names, is_beyond, strict=True) if is_out]:
        notes.append(f"No good run goes as far in {listed(beyond)}, so the model extrapolates here.")
    Z = space.features(surrogate.X)
    gap, probes = gaps(space.features(x[None]), Z)[0], space.sample(PROBES, np.random.default_rng(0))
    if gap > APART * np.median(gaps(space.features(probes), Z)) and near_groups(np.unique(Z, axis=0)).crowded:
        notes.append(
            "The runs crowd elsewhere, so the model may be too sure here. Run the design to check it."
        )
    if len(search.safe.failed):
        notes.append("Some runs gave no result. The search avoids a region of them, if they show one.")
    return notes


def _comparisons(context: AnalysisContext, goal: ParsedGoal, found: OptimalDesign) -> list[str]:
    """How the prediction stands beside the runs."""
    surrogate, notes = context.surrogate, []
    best = best_run(goal, surrogate.data, surrogate)
    worst_case = found.high if goal.sign > 0 else found.low
    is_known = best is not None and best.is_feasible and not best.estimates
    if best and is_known and goal.sign * (worst_case - best.value) > 10**-DIGITS * abs(best.value):
        notes.append(f"A feasible run already has {amount(best.value, '', DIGITS)}, which this may not beat.")
    assert goal.objective is not None
    seen = goal.objective(surrogate.X, dict(zip(surrogate.outputs, surrogate.Y.T, strict=True)))
    if (seen := seen[np.isfinite(seen)]).size and (found.high - found.low) / 2 > WIDE * np.std(seen) > 0:
        notes.append(
            "The model is unsure here, and its best may lie elsewhere. Runs with a [goal] would tell."
        )
    return notes
