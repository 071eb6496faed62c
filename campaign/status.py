"""Where a campaign stands, from its folder or from a live ledger."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..display import html_table
from ..models.error_estimate import ErrorEstimate
from ..models.surrogate import Surrogate
from ..models.track_record import TrackRecord
from ..wording import covering, percent
from .storage.derived import OUTDATED, behind, freshness, model_warnings, standing
from .storage.folder import Campaign, warned
from .storage.ledger import Ledger
from .storage.lock import is_held
from .storage.observations import absurd_advice, absurd_results, dataset_of, unreadable_advice
from .storage.records import Amendments, Evaluation, Progress
from .table_shapes import table_advice
from .versions import Version, mixed_versions


@dataclass(frozen=True)
class Status:
    """Where a campaign stands: what `run` and `resume` return, and `krigflow status --json` prints.

    Attributes
    ----------
    name : str
    dir : Path
        The campaign folder.
    state : str
        "running", "complete", "paused", "interrupted", "failed" or "waiting".
    reason : str
        Why it is not running.
    budget, completed, failed, pending : int
        Counts of evaluations; `ended` is those completed, failed or excluded.
    iterations : int
        After the first design.
    strategy, model : str
    errors : dict of ErrorEstimate
        By output; empty until there is a model.
    last_failure : str or None
    excluded : int
        Evaluations that the user has set aside. They count as ended, but not as completed or failed.
    revision : int
        Of the definition; each `--update` adds one.
    versions : tuple of Version
        Of the simulator, if the good runs come from more than one.
    goal : dict or None
        The answer to the goal as of the last fit, with its "sentence"; docs/goals.md lists the keys.
    warnings : tuple of str
        What qualifies the model and the answer, such as versions of the simulator that contradict each other.
    track_record : dict of TrackRecord
        By output: how the predictions that were made before the latest runs held.
    """

    name: str
    dir: Path
    state: str
    reason: str
    budget: int
    completed: int
    failed: int
    pending: int
    iterations: int
    strategy: str
    model: str
    errors: dict[str, ErrorEstimate]
    last_failure: str | None
    excluded: int = 0
    revision: int = 1
    versions: tuple[Version, ...] = ()
    goal: dict[str, Any] | None = None
    warnings: tuple[str, ...] = ()
    track_record: dict[str, TrackRecord] = field(default_factory=dict)

    @property
    def ended(self) -> int:
        return self.completed + self.failed + self.excluded

    def _repr_html_(self) -> str:
        caption = f"{self.name}: {self.state}, with {self.completed} of {self.budget} evaluations completed"
        rows = [
            (
                name,
                error.rmse,
                None if error.relative is None else percent(error.relative) + covering(error.domain_share),
            )
            for name, error in self.errors.items()
        ]
        notes = [self.reason, *([self.goal["sentence"], *self.goal["notes"]] if self.goal else [])]
        notes += [each.describe(name) for name, each in self.track_record.items()]
        failures = [f"{self.failed} failed; the last with: {self.last_failure}"] * bool(self.failed)
        return html_table(
            caption,
            ["Output", "Estimated RMSE", "Of its standard deviation"],
            rows,
            filter(None, notes + failures),
        )

    def surrogate(self) -> Surrogate:
        """The campaign's current model."""
        return warned(Campaign.open(self.dir).surrogate())


def read_status(campaign: Campaign) -> Status:
    """A campaign's status from its folder. Only the last iteration is read, to stay quick."""
    evaluations = campaign.evaluations(with_excluded=True)
    runs = [each.run for each in evaluations]
    runs += [run for iteration in campaign.store.read_iterations(newest=1) for run in iteration.runs]
    closed = campaign.withdrawn.union(each.run.id for each in evaluations)
    pending = max(closed.union(run.id for run in runs), default=0) - len(closed)
    iterations = max((run.iteration for run in runs), default=0)
    progress = campaign.progress()
    status = _status(campaign, progress, evaluations, pending, iterations, is_held(campaign.path))
    return _qualified(status, campaign, campaign.amendments(), progress, evaluations)


def ledger_status(ledger: Ledger, *, running: bool) -> Status:
    """A campaign's status from its writer's ledger, with no reading of the folder."""
    campaign, progress, evaluations = ledger.campaign, ledger.progress, ledger.ended(with_excluded=True)
    iterations = max(0, ledger.next_iteration - 1)
    status = _status(campaign, progress, evaluations, len(ledger.pending()), iterations, running)
    # A progress display asks several times a second, and shows no warnings.
    return status if running else _qualified(status, campaign, ledger.amendments, progress, evaluations)


def _qualified(
    status: Status,
    campaign: Campaign,
    amendments: Amendments,
    progress: Progress,
    evaluations: Sequence[Evaluation],
) -> Status:
    """The status with its warnings, and without the figures of a fit that holds what it should not."""
    data = dataset_of(campaign.definition, evaluations)
    found = model_warnings(data.space, data.X[data.succeeded], standing(amendments, evaluations, progress))
    found += tuple(absurd_advice(each, campaign.path) for each in absurd_results(campaign.definition, data))
    found += tuple(table_advice(campaign.definition, evaluations, campaign.path))
    found += tuple(unreadable_advice(evaluations, campaign.path))
    if progress.fit is None:
        return replace(status, warnings=found)
    state, unseen = freshness(progress.fit.stamp, data, campaign.revision, evaluations, progress)
    if state == "outdated":
        hint = f"{OUTDATED} `krigflow resume` fits it again."
        return replace(status, errors={}, goal=None, track_record={}, warnings=(*found, hint))
    return replace(status, warnings=(*found, behind(unseen)) if unseen else found)


def _status(
    campaign: Campaign,
    progress: Progress,
    evaluations: Sequence[Evaluation],
    pending: int,
    iterations: int,
    running: bool,
) -> Status:
    definition = campaign.definition
    kept = [each for each in evaluations if each.excluded is None]
    failures = [each for each in kept if not each.ok]
    return Status(
        name=definition.name,
        dir=campaign.path,
        state="running" if running else progress.state,
        reason="" if running else progress.reason,
        budget=definition.evaluation_budget,
        completed=len(kept) - len(failures),
        failed=len(failures),
        pending=pending,
        iterations=iterations,
        strategy=definition.strategy,
        model=definition.model,
        errors=progress.fit.errors if progress.fit else {},
        last_failure=failures[-1].outcome.error if failures else None,
        excluded=len(evaluations) - len(kept),
        revision=campaign.revision,
        versions=mixed_versions(kept),
        goal=progress.fit.answer if progress.fit else None,
        track_record=progress.fit.track_record if progress.fit else {},
    )
