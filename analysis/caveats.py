"""Notes that qualify any answer which is drawn from a model."""

from itertools import compress

from ..wording import listed
from .context import AnalysisContext


def on_correlation(context: AnalysisContext) -> list[str]:
    """A note on inputs that move together in a table of runs, and that an answer draws independently.

    Runs that a strategy chose say nothing of that: those of a goal crowd along a border.
    """
    has_goal = context.campaign is not None and context.campaign.definition.goal is not None
    if has_goal or context.surrogate.track_record or not context.correlated.any():
        return []
    names = listed(compress(context.space.names, context.correlated))
    return [f"Some inputs move together in the runs ({names}), but are taken as independent here."]
