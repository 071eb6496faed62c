"""An audit: a few fresh random runs, scored against what the model claimed before they were made."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, chdtri

from ..arrays import Array
from ..data.dataset import Dataset
from ..data.predictions import Predictions, audit_of
from ..display import html_table
from ..errors import InputError
from ..goals.question import Answer, Finding
from ..limits import MAX_POINTS
from ..models.surrogate import Surrogate
from ..sampling.batch import stream
from ..user_code import naming_the_line
from ..wording import amount, counted, listed, percent
from .claims import Trials, audit_rows, predictions_at
from .method import Method
from .steps import usable

AUDIT = "audit"  # the criterion of its runs
DEFAULT_RUNS = 10
_DRAWS_PER_RUN = 50  # in a finite space, most draws may have been run already


@dataclass(frozen=True)
class AuditScore:
    """How the claims about one output stood in an audit.

    Attributes
    ----------
    runs : int
        That gave this output.
    held : float
        The share of the results within the 95% intervals, as they were given to users.
    least_held : float
        The share of all results that the intervals hold at least, with 95% confidence.
    rmse, claimed_rmse : float
        The error in these runs, and what the model claimed. Both include the scatter of a noisy output.
    intervals_stand, error_stands : bool
        False if chance is no explanation for the misses, or for the error.
    sentence : str
        All this in plain words.
    """

    runs: int
    held: float
    least_held: float
    rmse: float
    claimed_rmse: float
    intervals_stand: bool
    error_stands: bool
    sentence: str


@dataclass(frozen=True)
class Audit:
    """The outcome of an audit: what `audit` and `Learner.audit` return.

    Attributes
    ----------
    stands : bool or None
        Whether the runs contradict no claim; None while some are pending, or if none gave a result.
    runs : tuple of int
        The ids of its runs that have ended; for a `Learner`, their indices.
    failed, pending : int
        The runs that gave no result, and those that are still out.
    scores : dict of AuditScore
        By output.
    goal : Finding or None
        Whether the answer to the goal `stands`, with a `sentence`.
    notes : tuple of str
        What so few runs can show, and what becomes of them.
    """

    stands: bool | None
    runs: tuple[int, ...]
    failed: int
    pending: int
    scores: dict[str, AuditScore]
    goal: Finding | None
    notes: tuple[str, ...]

    @property
    def headline(self) -> str:
        """Whether the claims stand, in a sentence."""
        runs = counted(len(self.runs), "random run")
        if self.pending:
            return (
                f"The audit is not over: {self.pending} of its {len(self.runs) + self.pending} runs are out."
            )
        if self.stands is None:
            return f"The audit shows nothing: none of its {runs} gave a result that was predicted."
        if self.failed:
            runs += f", of which {len(self.runs) - self.failed} gave a result,"
        if self.stands:
            return f"The claims stand: {runs} did not contradict them."
        return f"The claims do not stand: {runs} contradicted them."

    def describe(self) -> str:
        """The outcome in plain words, with the `notes`."""
        return "\n".join([self.headline, *(f"  {each}" for each in self._findings), *self.notes])

    @property
    def _findings(self) -> list[str]:
        return [each.sentence for each in (*self.scores.values(), self.goal) if each]

    def _repr_html_(self) -> str:
        rows = [
            (name, f"{each.held:.0%}", each.rmse, each.claimed_rmse) for name, each in self.scores.items()
        ]
        header = ["Output", "Within 95% intervals", "RMSE", "Claimed"]
        return html_table(self.headline, header, rows, [*self._findings, *self.notes])


def draw_audit(
    method: Method, data: Dataset, surrogate: Surrogate | None, count: int, number: int
) -> tuple[Array, list[Predictions]]:
    """Up to `count` new points from the inputs' distributions, and their predictions, for audit `number`."""
    if surrogate is None or all(error.rmse is None for error in surrogate.errors.values()):
        raise InputError(
            "There is no claim to audit yet. No output has an error estimate: the runs are too few, or their "
            "results have not varied."
        )
    if len(data.taken) + count > MAX_POINTS:
        raise InputError(f"{count:,} more points would pass the limit of {MAX_POINTS:,}. Ask for fewer.")
    rng = np.random.default_rng(stream(method.seed, number, f"{AUDIT} after {len(data.taken)}"))
    taken = set(map(tuple, data.taken.tolist()))
    drawn = dict.fromkeys(map(tuple, data.space.sample(_DRAWS_PER_RUN * count, rng).tolist()))
    if not (fresh := [x for x in drawn if x not in taken][:count]):
        raise InputError("There is no fresh point to audit: the likely ones have all been run.")
    return np.array(fresh), predictions_at(surrogate, np.array(fresh), [number] * len(fresh))


def score_audit(
    method: Method, data: Dataset, surrogate: Surrogate, answer: Answer | None, pending: list[Predictions]
) -> Audit:
    """Score the latest audit, given the `answer` before it and the predictions of the `pending` runs."""
    rows, waiting = audit_rows(data), [number for each in pending if (number := audit_of(each))]
    if len(rows) and max(waiting, default=0) > audit_of(data.predictions[rows[0]]):
        rows = rows[:0]
    if not (waiting or (len(rows) and data.at_present_constants[rows].all())):
        raise InputError("There has been no audit, or an update has made its claims void.")
    runs, scores = usable(method, data), {}
    for name, fitted in surrogate.fitted.items():
        if trials := Trials.of(runs, fitted, rows):
            scores[name] = _score(name, fitted.output.unit, trials, fitted.spread)
    fresh, finding = runs.select(rows), None
    if method.goal is not None and answer is not None and len(rows):
        with naming_the_line(type(method.goal)):
            finding = method.goal.audit(answer, fresh)
    verdicts = [each.intervals_stand and each.error_stands for each in scores.values()]
    verdicts += [finding.stands] if finding else []
    failed = int(np.sum(~fresh.succeeded))
    notes = _notes(scores, failed) if scores and not waiting else ()
    stands = all(verdicts) if verdicts and not waiting else None
    return Audit(stands, tuple(fresh.ids.tolist()), failed, len(waiting), scores, finding, notes)


def _score(name: str, unit: str, trials: Trials, spread: float) -> AuditScore:
    count, held = len(trials), trials.held(as_stated=True)
    least = float(betaincinv(held * count, (1 - held) * count + 1, 0.05)) if held else 0.0
    holds, is_as_claimed = not trials.hold_too_seldom(as_stated=True), not trials.err_too_much(spread)
    sentence = (
        f"{name}: the 95% intervals held {held:.0%} of the results{', which is too few' * (not holds)}. The "
        f"typical error was {amount(trials.rmse, unit, 2)}, {'against' if is_as_claimed else 'far above'} a "
        f"claimed {amount(trials.claimed_rmse, unit, 2)}."
    )
    return AuditScore(count, held, least, trials.rmse, trials.claimed_rmse, holds, is_as_claimed, sentence)


def _notes(scores: dict[str, AuditScore], failed: int) -> tuple[str, ...]:
    notes = [f"{counted(failed, 'run')} gave no result, and could not be scored."] * bool(failed)
    if fallen := [
        f"'{name}'" for name, each in scores.items() if not (each.intervals_stand and each.error_stands)
    ]:
        notes.append(
            f"The intervals and the error estimate of {listed(fallen)} are widened until the next audit, or "
            "until the runs have doubled. More runs, spread over the ranges, would mend the model."
        )
    if standing := [each for each in scores.values() if each.intervals_stand and each.error_stands]:
        fewest = min(each.runs for each in standing)
        notes.append(
            f"So few runs show only that the intervals hold at least "
            f"{min(each.least_held for each in standing):.0%} of all results, and the true error may be "
            f"{amount(float(np.sqrt(fewest / chdtri(fewest, 0.95))), digits=2)} times the one seen. They can "
            f"miss a fault in a part of the domain that is smaller than {percent(1 - 0.05 ** (1 / fewest))}."
        )
    return (*notes, "The runs are kept, and the model has been fitted to them too.")
