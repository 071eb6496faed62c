"""Whether the first results of a changed simulator contradict the runs made before the change."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Mask
from ...inputs.variables import features
from ...learning import steps
from ...models.fitted_output import Miss
from ...models.surrogate import Surrogate
from ...wording import id_ranges, listed, quoted
from ..config.definition import Definition
from ..storage.ledger import Ledger
from ..storage.observations import dataset_of
from ..storage.records import Contradiction, Evaluation, by_version, changed_parts

JUDGED_RUNS = 8  # the first of a new version, after which it is accepted
# A miss is counted in tolerances: the larger of these two.
DEVIATIONS = 3.0  # of the older runs' model, its variance raised to what leave-one-out bears out
LEFT_OUT_ERRORS = 1.5
# A few gross misses contradict, or many lesser ones: tolerances, least runs, least share of those judged.
CONTRADICTIONS = ((2.0, 2, 0.75), (2.0, 4, 0.5), (1.0, 4, 0.75))
ROUNDING = 1e-6  # of the results' size: solvers print about seven digits
LEAST_POINTS = 6
_TINY = float(np.finfo(float).tiny)
MARGIN = 0.1  # of an input's range: farther beyond the older runs, their model is no judge


def accept_versions(ledger: Ledger) -> None:
    """Take the user's word that the runs so far belong together."""
    versions = tuple(group[0].outcome.fingerprint for group in by_version(ledger.ended()))
    ledger.amend(accepted=versions, contradictions=())


def contradiction(ledger: Ledger, *, last_call: bool) -> str | None:
    """Why the campaign must stop, if a version's first results contradict the runs before it.

    At the `last_call` no more will come, so a lone result is enough. What is found stays on record, and stops
    the campaign until the user has excluded one side or accepted both.
    """
    if not ledger.contradictions() and (found := _find(ledger, last_call=last_call)):
        ledger.amend(contradictions=(*ledger.amendments.contradictions, found))
        ledger.renew_warnings()
    return next((_explain(ledger, each) for each in ledger.contradictions()), None)


def _find(ledger: Ledger, *, last_call: bool) -> Contradiction | None:
    ended = ledger.ended()
    groups = by_version(ended)
    for position, group in enumerate(groups[1:], start=1):
        if (fingerprint := group[0].outcome.fingerprint) in ledger.amendments.accepted:
            continue
        newer = {each.run.id for later in groups[position:] for each in later}
        older = [each for each in ended if each.ok and each.run.id not in newer]
        judged = _judge(ledger.definition, older, group[:JUDGED_RUNS])
        for tolerances, least, share in CONTRADICTIONS:
            misses = {id_: phrase for id_, (miss, phrase) in judged.items() if miss > tolerances}
            is_lone = last_call and len(judged) == 1 and least == CONTRADICTIONS[0][1]
            if len(misses) >= (1 if is_lone else max(least, share * len(judged))):
                changed = changed_parts(groups[position - 1][0].outcome.fingerprint, fingerprint)
                sides = (tuple(each.run.id for each in runs) for runs in (older, group))
                return Contradiction(next(sides), next(sides), misses, tuple(changed))
        if len(group) >= JUDGED_RUNS:
            ledger.amend(accepted=(*ledger.amendments.accepted, fingerprint))
    return None


def _judge(
    definition: Definition, older: Sequence[Evaluation], new: Sequence[Evaluation]
) -> dict[int, tuple[float, str]]:
    """The worst miss, in tolerances, of each new run that the older ones can judge, with a phrase on it."""
    X = np.array([each.run.x for each in new])
    data, misses = dataset_of(definition, older), dict[int, tuple[float, str]]()
    if (
        len(data) < LEAST_POINTS
        or (surrogate := steps.refit(definition.method, data, len(data), None)) is None
    ):
        return {}
    within = _within_reach(surrogate, X)
    Z = features(surrogate.variables, X)
    for name, output in surrogate.fitted.items():
        if len(output.model.data.y) < LEAST_POINTS:
            continue
        for row in np.flatnonzero(within).tolist():
            result, z = new[row].outcome.outputs.get(name), Z[row : row + 1]
            if result is None:
                continue
            miss = output.miss(z, result)
            if (tolerances := _in_tolerances(miss)) >= misses.get(row, (0.0, ""))[0]:
                misses[row] = tolerances, f"run {new[row].run.id} gave {name} {miss.phrase}"
    return {new[row].run.id: miss for row, miss in misses.items()}


def _in_tolerances(miss: Miss) -> float:
    floor = max(LEFT_OUT_ERRORS * miss.left_out_error, ROUNDING * miss.magnitude, _TINY)
    return float(miss.distance) / float(max(DEVIATIONS * miss.deviation, floor))


def _within_reach(surrogate: Surrogate, X: np.ndarray) -> Mask:
    known, Z = features(surrogate.variables, surrogate.X), features(surrogate.variables, X)
    margin = np.where(np.ptp(known, axis=0) > 0, MARGIN, 0)
    return np.asarray(np.all((known.min(axis=0) - margin <= Z) & (known.max(axis=0) + margin >= Z), axis=1))


def _explain(ledger: Ledger, found: Contradiction) -> str:
    folder, kept = quoted(ledger.campaign.path), {each.run.id for each in ledger.ended()}
    old_ids, new_ids = (id_ranges(kept.intersection(ids)) for ids in (found.older, found.newer))
    changed, misses = found.changed, [phrase for id_, phrase in found.misses.items() if id_ in kept]
    return (
        f"The simulator has changed ({listed(changed)}), and its new results contradict the earlier runs: "
        f"{'; '.join(misses[:3])}. A model of both would be wrong. Choose one:\n"
        f"  krigflow exclude {folder} {old_ids} --reason 'older simulator'  # the change was meant\n"
        f"  krigflow rerun {folder} {old_ids}  # the same, and run those points again\n"
        f"  krigflow exclude {folder} {new_ids} --reason 'edited simulator'  # it was not; undo it too\n"
        f"  krigflow resume {folder} --keep-both  # both are right"
    )
