"""The probability of failure, asked of any surrogate."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from ..goals.reliability.probability import Probability
from ..goals.reliability.question import FailureProbability
from ..models.fitting import FitWarning
from ..options import whole_number
from .caveats import on_correlation
from .context import AnalysisContext, ModelSource


def probability(
    source: ModelSource,
    failure: str | Sequence[str] | None = None,
    *,
    crashes: str | None = None,
    seed: int = 0,
) -> Probability:
    """Estimate the probability of failure, with each input drawn from its distribution.

    Parameters
    ----------
    source : path-like, Status or Surrogate
        A campaign folder, a model file or a surrogate.
    failure : str or list of str, optional
        Conditions on outputs and inputs, any of which is a failure; by default the campaign's goal.
    crashes : {"failure"}, optional
        Counts a run without a result as a failure too. By default they count only in a campaign's own goal,
        if that says so.
    seed : int, default 0

    Returns
    -------
    Probability

    Warns
    -----
    FitWarning
        If the runs cannot tell.

    Examples
    --------
    >>> inputs = {"load": {"distribution": "normal", "mean": 10, "sd": 1}}
    >>> load = np.linspace(6, 14, 9)
    >>> model = krigflow.fit({"load": load}, {"stress": 20 * load}, inputs=inputs)
    >>> round(krigflow.probability(model, "stress > 220").value, 2)
    0.16
    """
    found = probability_of(context := AnalysisContext.open(source), failure, seed, crashes)
    if not found.can_tell:
        own = found.notes[len(context.surrogate.warnings) :]
        warnings.warn(" ".join([found.describe(), *own]), FitWarning, stacklevel=2)
    return found


def probability_of(
    context: AnalysisContext,
    failure: str | Sequence[str] | None = None,
    seed: int = 0,
    crashes: str | None = None,
) -> Probability:
    surrogate, definition = context.surrogate, context.campaign and context.campaign.definition
    is_the_goal = failure is None
    if failure is None:
        if not (definition and definition.goal and definition.goal.failure):
            raise InputError(f"Say what counts as a failure, as in '{surrogate.outputs[0]} > 100'.")
        failure, crashes = definition.goal.failure, crashes or definition.goal.crashes
    question = context.question(FailureProbability, {"failure": failure, "crashes": crashes})
    found = question.answer(surrogate, context.data, whole_number(seed, "The seed", 0))
    notes = [*surrogate.warnings, *found.notes]
    notes += on_correlation(context)
    if not found.is_narrow and not is_the_goal:
        notes.append(
            "A campaign with this failure as its [goal] puts its runs where they narrow the interval."
        )
    return replace(found, notes=tuple(notes))
