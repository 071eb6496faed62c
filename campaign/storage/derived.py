"""What follows from a campaign's runs: whether a fit is up to date with them, and what qualifies a model."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Literal

import numpy as np

from ...arrays import Array
from ...data.dataset import Dataset
from ...inputs.space import Space
from ...models.surrogate import Surrogate
from ...wording import counted, id_ranges, listed
from .records import Amendments, Contradiction, Evaluation, Progress, Stamp, by_version, changed_parts

Freshness = Literal["current", "behind", "outdated"]

OUTDATED = "The saved model holds results that have since been excluded or changed."


def stamp_of(data: Dataset, revision: int) -> Stamp:
    """The stamp of a fit to these runs."""
    good = data.select(data.succeeded)
    last = int(good.ids.max(initial=0))
    # Single precision, so that no machine's last digit of a curve's mean value can change the digest.
    fractions, exponents = np.frexp(np.nan_to_num(np.hstack([good.X, good.Y]), nan=np.pi))
    content = fractions.astype("<f4").tobytes() + exponents.astype("<i4").tobytes()
    without = np.setdiff1d(np.arange(1, last), good.ids)
    return Stamp(revision, last, tuple(without.tolist()), hashlib.sha256(content).hexdigest()[:16])


def freshness(
    stamp: Stamp | None, data: Dataset, revision: int, evaluations: Sequence[Evaluation], progress: Progress
) -> tuple[Freshness, int]:
    """Whether a fit has all the good runs, lacks some, or holds what it should not; and how many it lacks."""
    if stamp is None:  # earlier releases kept only counts, and noted an interruption before every change
        if progress.fit is None or progress.state != "interrupted":
            return "current", 0
        unseen = len(np.unique(data.X[data.succeeded], axis=0)) - progress.fit.points
        return "outdated" if unseen < 0 else "behind" if unseen else "current", max(unseen, 0)
    fitted = np.setdiff1d(np.arange(1, stamp.last + 1), stamp.without)
    if not np.isin(fitted, [each.run.id for each in evaluations]).all():
        return "current", 0  # a damaged file, which the next writer restores; the model is the better witness
    is_fitted = np.isin(data.ids, fitted)
    if stamp_of(data.select(is_fitted), revision) != stamp:
        return "outdated", 0
    unseen = int(np.sum(data.succeeded & ~is_fitted))
    return "behind" if unseen else "current", unseen


def behind(unseen: int) -> str:
    """The warning on a model that lacks the newest runs."""
    return f"The model does not yet have the newest {counted(unseen, 'result')}."


def standing(
    amendments: Amendments, evaluations: Sequence[Evaluation], progress: Progress
) -> list[Contradiction]:
    """The contradictions that the user has not resolved: runs of both sides are still in the model."""
    kept = [each for each in evaluations if each.ok and each.excluded is None]
    found = amendments.contradictions or _stored_as_a_stop(amendments, kept, progress)
    ids = {each.run.id for each in kept}
    return [each for each in found if not ids.isdisjoint(each.older) and not ids.isdisjoint(each.misses)]


def _stored_as_a_stop(
    amendments: Amendments, kept: Sequence[Evaluation], progress: Progress
) -> tuple[Contradiction, ...]:
    """The contradiction of which an earlier release kept only that it had stopped the campaign."""
    groups = by_version(kept)
    if progress.cause != "contradicted" or len(groups) < 2:
        return ()
    before, last = (group[0].outcome.fingerprint for group in groups[-2:])
    newer = tuple(each.run.id for each in groups[-1])
    older = tuple(each.run.id for each in kept if each.run.id not in newer)
    misses = {id_: f"run {id_} does not fit" for id_ in newer}
    found = Contradiction(older, newer, misses, tuple(changed_parts(before, last)))
    return () if last in amendments.accepted else (found,)


def model_warnings(space: Space, X: Array, contradictions: Sequence[Contradiction]) -> tuple[str, ...]:
    """The warnings that qualify a model of the good runs at X."""
    mixed = [
        "This model mixes runs of two versions of the simulator that contradict each other: "
        f"{id_ranges(each.older)} and, after a change of {listed(each.changed)}, {id_ranges(each.newer)}. "
        "Exclude one side, or resume with --keep-both if both are right."
        for each in contradictions
    ]
    unrun = [
        f"No run has {each.name} = {each.fixed!r}, its present value. Every prediction and answer is from "
        f"runs at {listed(dict.fromkeys(repr(each.value(code)) for code in column))}."
        for each, column in zip(space.variables, X.T, strict=True)
        if each.fixed is not None and len(X) and each.code(each.fixed) not in column
    ]
    return (*mixed, *unrun)


def qualified(
    surrogate: Surrogate, stamp: Stamp | None, contradictions: Sequence[Contradiction]
) -> Surrogate:
    """A surrogate as a campaign saves it: with its stamp, and the warnings that qualify it."""
    warnings = model_warnings(surrogate.space, surrogate.X, contradictions)
    return replace(surrogate, warnings=warnings, stamp=asdict(stamp) if stamp else None)
