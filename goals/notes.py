"""Notes that qualify the answer to any goal."""

from collections.abc import Iterable

from ..models.surrogate import Surrogate


def on_track_record(surrogate: Surrogate, outputs: Iterable[str]) -> list[str]:
    """A note on each of these outputs whose intervals held too seldom, and are widened for that."""
    records = {name: surrogate.track_record.get(name) for name in outputs}
    return [record.describe(name) for name, record in records.items() if record and not record.is_sound]
