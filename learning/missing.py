"""Runs that fail for want of one output alone, which throws away their other results."""

from collections import Counter
from collections.abc import Iterable, Sequence

LEAST_TO_SUGGEST = 3


def suggest_optional(unread: Iterable[Sequence[str]], outputs: int) -> list[str]:
    """Advice for each output that alone keeps failing. `unread` names what each failed run lacked."""
    alone = Counter(names[0] for names in unread if len(names) == 1 and outputs > 1)
    return [
        f"{count} runs failed only because they lack '{name}', so their other outputs are lost to the model. "
        f"If a good run may lack it, declare it with optional = true."
        for name, count in alone.items()
        if count >= LEAST_TO_SUGGEST
    ]
