"""What a report is about: a campaign, or a surrogate that has none."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..analysis.context import AnalysisContext, ModelSource, path_of
from ..campaign.config.definition import Definition
from ..campaign.status import Status, read_status
from ..campaign.storage.folder import Campaign, is_campaign, load
from ..campaign.storage.records import IMPORTED, Evaluation, FitRecord, Revision, Run, told_outcome
from ..campaign.storage.transaction import MODEL
from ..models.surrogate import Surrogate


@dataclass(frozen=True)
class Subject:
    """All that a report shows: the definition, the runs and, if there is one, the model."""

    definition: Definition
    status: Status
    context: AnalysisContext | None  # None while there is no model
    evaluations: list[Evaluation]
    home: Path  # where the page goes by default
    folder: Path | None = None
    excluded: tuple[Evaluation, ...] = ()
    revisions: tuple[Revision, ...] = ()
    fits: tuple[FitRecord, ...] = ()
    may_import: bool = False  # the classes that the definition names


def subject_of(source: ModelSource) -> Subject:
    """The subject for a campaign folder, a model file or a surrogate."""
    if isinstance(source, Surrogate):
        return _of_surrogate(source, "surrogate", Path.cwd())
    path = path_of(source).absolute()
    if path.is_file() and not (path.name == MODEL and is_campaign(path.parent)):
        return _of_surrogate(load(path), path.stem, path.parent)
    campaign = Campaign.open(path.parent if path.is_file() else path)
    context = None
    if campaign.model_file.exists():  # a file that is named alone brings no leave to import a class
        context = AnalysisContext(load(path) if path.is_file() else campaign.surrogate(), campaign)
    ended, status = campaign.evaluations(with_excluded=True), read_status(campaign)
    return Subject(
        campaign.definition,
        status,
        context,
        evaluations=[each for each in ended if each.excluded is None],
        home=campaign.path,
        folder=campaign.path,
        excluded=tuple(each for each in ended if each.excluded is not None),
        revisions=campaign.revisions,
        fits=tuple(campaign.fits()) if status.goal else (),  # an outdated answer is not shown
        may_import=not path.is_file(),
    )


def _of_surrogate(surrogate: Surrogate, name: str, home: Path) -> Subject:
    """The subject for a surrogate, as if it were fitted to a table whose runs are numbered from 0."""
    runs, model = len(surrogate.X), surrogate.model_name
    # Not validated: a surrogate may use names that a folder keeps for its own columns.
    definition = Definition.model_construct(
        name=name,
        inputs=surrogate.variables,
        outputs=surrogate.outputs,
        declared=surrogate.declared,
        constraints=surrogate.constraints,
        model=model,
        budget=runs,
    )
    evaluations = [
        Evaluation(
            Run(index, 0, tuple(x), IMPORTED),
            told_outcome(
                {name: y for name, y in zip(surrogate.outputs, results, strict=True) if not np.isnan(y)}
            ),
        )
        for index, (x, results) in enumerate(zip(surrogate.X.tolist(), surrogate.Y.tolist(), strict=True))
    ]
    status = Status(name, home, "complete", "", runs, runs, 0, 0, 0, "", model, surrogate.errors, None)
    return Subject(definition, status, AnalysisContext(surrogate), evaluations, home)
