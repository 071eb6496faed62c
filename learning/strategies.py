"""The strategies by name. Each is imported when first asked for."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..registry import Registry
from ..sampling.batch import DEFAULT_SCREENING_THRESHOLD
from ..user_code import naming_the_line

if TYPE_CHECKING:
    from ..goals.goal import Goal
    from ..sampling.strategies.base import Strategy

_BUILT_IN = {
    "hkm-hs": "sampling.strategies.hkm_hs:HkmHs",
    "mmse": "sampling.strategies.mmse:Mmse",
    "lhd": "sampling.strategies.lhd:Lhd",
    "ame": "sampling.strategies.ame:Ame",
    "imse": "sampling.strategies.imse:Imse",
}
_FOR_GOALS = {
    "optimum": "goals.optimum.strategy:Optimum",
    "failure": "goals.reliability.strategy:Failure",
}
STRATEGIES = Registry("strategy", "sampling.strategies.base:Strategy", _BUILT_IN | _FOR_GOALS)
STRATEGY_NAMES = tuple(_BUILT_IN)  # those that need no goal
DEFAULT_STRATEGY = "hkm-hs"


def default_strategy(goal: "Goal | None") -> str:
    return DEFAULT_STRATEGY if goal is None else goal.kind


def make_strategy(
    given: Any,
    options: Mapping[str, Any] | None = None,
    screening_threshold: float = DEFAULT_SCREENING_THRESHOLD,
    folder: Path | None = None,
) -> "Strategy":
    """Make a strategy from an instance, a class, a name or a `file.py:Class` below `folder`.

    `screening_threshold` is a key of its own in definitions, and goes to any strategy that has that option.
    """
    if not isinstance(screening_threshold, int | float) or not 0 <= screening_threshold <= 1:
        raise InputError(f"screening_threshold is a correlation, from 0 to 1, not {screening_threshold!r}.")
    is_instance = isinstance(given, STRATEGIES.base)
    kind = STRATEGIES.find(type(given) if is_instance else given, folder)
    options = dict(options or {})
    if (
        "screening_threshold" in kind.options_type.model_fields
        and screening_threshold != DEFAULT_SCREENING_THRESHOLD
    ):
        options["screening_threshold"] = screening_threshold
    if not is_instance:
        with naming_the_line():
            return kind(**options)
    if options:
        raise InputError(f"Give {', '.join(options)} to {kind.__name__} itself, or pass the class instead.")
    return given
