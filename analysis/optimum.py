"""The best design, asked of any surrogate."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

from ..errors import InputError
from ..goals.goal import Goal, ParsedGoal
from ..goals.optimum.design import OptimalDesign, optimal_design
from ..goals.optimum.question import BestDesign, chosen_though_uncertain
from ..options import whole_number
from ..wording import listed
from .context import AnalysisContext, ModelSource

DEFAULT_CONFIDENCE = 0.95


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
    found = optimal_design(goal, context.surrogate, context.data, confidence, seed)
    notes = [*chosen_though_uncertain(context.space), *context.surrogate.warnings]
    return replace(found, notes=(*notes, *_left_out(context, goal), *found.notes))


def _left_out(context: AnalysisContext, goal: ParsedGoal) -> list[str]:
    """Notes on what the question, as it was put, leaves out."""
    notes, own = [], _own_goal(context)
    if own and (dropped := [text for text in own.subject_to if text not in goal.declared.subject_to]):
        notes.append(f"The campaign's own goal also has {listed(dropped)}, which this search leaves out.")
    if context.tied.any():
        tied = listed(compress(context.space.names, context.tied))
        notes.append(f"{tied} move together in the runs, so the model knows little of other combinations.")
    return notes


def _goal(
    context: AnalysisContext,
    minimize: str | None,
    maximize: str | None,
    subject_to: str | Sequence[str] | None,
) -> BestDesign:
    given = {"minimize": minimize, "maximize": maximize, "subject_to": subject_to}
    keys: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if minimize is None and maximize is None:
        if (own := _own_goal(context)) is None:
            raise InputError(
                f"Say what to minimize or maximize. The outputs are {listed(context.surrogate.outputs)}."
            )
        keys = own.model_dump() | keys
    elif minimize is not None and maximize is not None:
        raise InputError("Give one of minimize and maximize. To weigh two outputs, write an expression.")
    return context.question(BestDesign, keys)


def _own_goal(context: AnalysisContext) -> Goal | None:
    goal = context.campaign.definition.goal if context.campaign else None
    return goal if goal is not None and goal.kind == BestDesign.name else None
