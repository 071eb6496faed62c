"""The versions of the simulator among a campaign's runs, told apart by their fingerprints."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..wording import id_ranges
from .storage.records import Evaluation, by_version, changed_parts


@dataclass(frozen=True)
class Version:
    """The good runs that one state of the simulator made.

    Attributes
    ----------
    runs : str
        Their ids, such as "1-12 15".
    changed : tuple of str
        The files and settings that differ from the version before.
    """

    runs: str
    changed: tuple[str, ...]


def mixed_versions(evaluations: Iterable[Evaluation]) -> tuple[Version, ...]:
    """The simulator's versions among the runs, oldest first; empty unless there are several."""
    groups = by_version(evaluations)
    prints = [group[0].outcome.fingerprint for group in groups]
    versions = tuple(
        Version(id_ranges(each.run.id for each in group), tuple(changed_parts(before, after)))
        for group, before, after in zip(groups, prints[:1] + prints, prints, strict=False)
    )
    return versions if len(versions) > 1 else ()
