"""A campaign folder, opened for reading: safe at any time, also while the campaign runs."""

import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ...data.dataset import Dataset
from ...data.outputs import types_of
from ...errors import InputError
from ...files import write_atomically
from ...models.registry import MODELS, ModelChoice, model_class
from ...models.surrogate import Surrogate, load as load_file
from ..config.definition import Definition
from .derived import OUTDATED, behind, freshness, model_warnings, standing
from .observations import absurd_results, dataset_of
from .parquet import ParquetStore
from .records import Amendments, Evaluation, FitRecord, Progress, Revision, Stamp, fit_history
from .schema import Schema
from .stops import RELEASED_REASON_OF_REPLACED, released_cause
from .transaction import ARCHIVES, MANIFEST, MODEL, located

FORMAT_VERSION = 3
STATE = "state.json"
AMENDMENTS = "amendments.json"
_OWN_NAMES = ("evaluations", "iterations", "runs", "told", "staged", ARCHIVES, MODEL, STATE, AMENDMENTS)
_PROGRESS, _AMENDMENTS, _REVISIONS = (
    TypeAdapter(Progress),
    TypeAdapter(Amendments),
    TypeAdapter(tuple[Revision, ...]),
)
_STAMP = TypeAdapter(Stamp)


class Campaign:
    """A campaign folder: its definition and revisions, and access to its datasets, state and model."""

    def __init__(
        self,
        path: Path,
        definition: Definition,
        revisions: Sequence[Revision] = (),
        version: int = FORMAT_VERSION,
    ) -> None:
        self.path = path
        self.definition = definition
        self.revisions = tuple(revisions)
        self.version = version  # of the format on disk
        types = types_of(definition.results, definition.all_outputs)
        self.schema = Schema(definition.inputs, types, definition.constants)
        self.store = ParquetStore(path, self.schema)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        folder = Path(path).expanduser().absolute()
        manifest = _read_manifest(folder)
        try:
            values = {**manifest["definition"], **_locate_source(folder, manifest["location"])}
            definition = Definition(**values, from_file=manifest.get("from_file", ()))
            revisions = _REVISIONS.validate_python(manifest.get("revisions", ()))
            return cls(folder, definition, revisions, int(manifest["format_version"]))
        except (InputError, KeyError, TypeError, ValidationError) as error:
            raise InputError(f"{folder / MANIFEST} is damaged: {error}") from None

    @property
    def revision(self) -> int:
        return 1 + len(self.revisions)

    @property
    def withdrawn(self) -> set[int]:
        """The ids of planned runs that an update ruled out. A result may still be told for one."""
        return {id_ for revision in self.revisions for id_ in revision.withdrawn}

    @property
    def model_file(self) -> Path:
        return located(self.path, MODEL)

    def evaluations(self, *, with_excluded: bool = False) -> list[Evaluation]:
        """Every ended evaluation, by id."""
        marked = map(self.amendments().marking, self.store.read_evaluations())
        return [each for each in marked if with_excluded or each.excluded is None]

    def amendments(self) -> Amendments:
        try:
            found = _AMENDMENTS.validate_json((self.path / AMENDMENTS).read_bytes())
        except FileNotFoundError:
            found = Amendments()
        except ValidationError:
            # The evaluations repeat the exclusions, which are all that could change a model.
            marked = self.store.read_evaluations()
            found = Amendments(
                {each.run.id: each.excluded for each in marked if each.excluded is not None},
                as_failed=tuple(each.run.id for each in marked if each.as_failed),
            )
        if found.replaced is not None:
            return found
        ids = (id_ for id_, reason in found.excluded.items() if reason == RELEASED_REASON_OF_REPLACED)
        return replace(found, replaced=tuple(ids))

    def write_amendments(self, amendments: Amendments) -> None:
        write_atomically(self.path / AMENDMENTS, _AMENDMENTS.dump_json(amendments, indent=2))

    def fits(self) -> list[FitRecord]:
        """The error estimates as the campaign went on, ending with those of the current model."""
        return fit_history([*(each.fit for each in self.store.read_iterations()), self.progress().fit])

    def surrogate(self) -> Surrogate:
        """The current model. If it is the user's own, the class that the definition names is imported."""
        kind = model_class(self.definition.model, self.definition.base) if self.model_file.exists() else None
        return self.current(_saved(self.path, None if kind is None or MODELS.is_built_in(kind) else kind))

    def current(self, saved: Surrogate) -> Surrogate:
        """The saved model with the warnings that now hold. An outdated one is fitted again, in memory."""
        evaluations, progress = self.evaluations(with_excluded=True), self.progress()
        data, stamp = (
            dataset_of(self.definition, evaluations),
            saved.stamp and _STAMP.validate_python(saved.stamp),
        )
        state, unseen = freshness(stamp or None, data, self.revision, evaluations, progress)
        stale = [behind(unseen)] if unseen else []
        if state == "outdated":
            saved, stale = (
                self._refitted(saved, data),
                [f"{OUTDATED} It was fitted again; `krigflow resume` saves that."],
            )
        own = model_warnings(saved.space, saved.X, standing(self.amendments(), evaluations, progress))
        absurd = [id_ for each in absurd_results(self.definition, data) for id_ in each.ids]
        failed = data.X[~data.succeeded | np.isin(data.ids, absurd)]  # the stamp covers only the good runs
        return replace(saved, warnings=(*own, *stale), failed=failed)

    def _refitted(self, saved: Surrogate, data: Dataset) -> Surrogate:
        # Slow to import, and seldom needed. The definition's own method would import the user's strategy.
        from ...learning.method import Method
        from ...learning.steps import refit
        from ...sampling.strategies.base import Strategy

        model, options = saved.model_class or self.definition.model, self.definition.model_options
        method = Method(data.space, data.names, Strategy(), model, options, self.definition.seed, 1, None)
        fitted = refit(method, data, len(data), None)
        if fitted is None:
            raise InputError(f"{self.path} has no model: too few good runs are left.")
        return fitted

    def progress(self) -> Progress:
        return read_progress(self.path)

    def write_progress(self, progress: Progress, into: Path | None = None) -> None:
        write_atomically((into or self.path) / STATE, _PROGRESS.dump_json(progress, indent=2))

    def write_manifest(self, into: Path | None = None) -> None:
        definition = self.definition
        manifest = {
            "format_version": FORMAT_VERSION,
            "seed": definition.seed,
            "definition": definition.model_dump(mode="json", exclude_none=True),
            "from_file": sorted(definition.from_file),
            "revisions": _REVISIONS.dump_python(self.revisions, mode="json"),
            "location": {
                "folder": str(self.path.resolve()),
                "base": str(definition.base.resolve()),
                "source": definition.source and definition.source.name,
            },
        }
        write_atomically(
            (into or self.path) / MANIFEST, json.dumps(manifest, indent=2, ensure_ascii=False) + "\n"
        )


def is_campaign(folder: Path) -> bool:
    return (folder / MANIFEST).exists()


def check_free(folder: Path) -> None:
    """Refuse a place where a new campaign would overwrite something."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder with --dir.")
    for name in _OWN_NAMES:
        if (folder / name).exists():
            raise InputError(
                f"{folder} has no {MANIFEST} but already holds '{name}', which a new campaign would "
                "overwrite. Name another folder with --dir."
            )


def load(path: str | os.PathLike[str], model: ModelChoice | None = None) -> Surrogate:
    """Load a saved surrogate. It imports nothing that the files name.

    A campaign's model that holds runs which have since been excluded is fitted again. Each of
    `Surrogate.warnings` is raised as a warning.

    Parameters
    ----------
    path : path-like
        A model file, or a campaign folder.
    model : subclass of Model or "file.py:Class", optional
        The class of a user's model, unless `krigflow.register` has made it known.

    Returns
    -------
    Surrogate

    Raises
    ------
    InputError
        For a file that is missing, damaged or from a later version, or whose model is not known.

    Examples
    --------
    >>> krigflow.fit([1, 2, 3, 4], [2, 4, 6, 8]).save("double.json")
    >>> krigflow.load("double.json").predict([2.5]).round(2)
    array([5.])
    """
    place = Path(path).expanduser()
    surrogate = _saved(place, model) if place.is_dir() else load_file(place, model)
    folder = place if place.is_dir() else place.parent
    if is_campaign(folder) and (place.is_dir() or place.name == MODEL):
        try:
            campaign = Campaign.open(folder)
        except InputError as error:  # the model is complete in itself
            return warned(
                replace(surrogate, warnings=(*surrogate.warnings, f"The model may be outdated: {error}"))
            )
        surrogate = campaign.current(surrogate)
    return warned(surrogate)


def _saved(folder: Path, model: ModelChoice | None) -> Surrogate:
    if is_campaign(folder) or not (folder / MODEL).exists():
        _read_manifest(folder)
    if not located(folder, MODEL).exists():
        raise InputError(f"{folder} has no model yet: it needs a few successful evaluations first.")
    return load_file(located(folder, MODEL), model)


def warned(surrogate: Surrogate) -> Surrogate:
    """The surrogate, once each of its warnings has been raised as a Python warning."""
    for sentence in surrogate.warnings:
        warnings.warn(sentence, stacklevel=3)
    return surrogate


def open_surrogate(path: str | os.PathLike[str], model: ModelChoice | None = None) -> Surrogate:
    """The surrogate in a file or folder. Unlike `load`, this imports a model that the campaign names."""
    place = Path(path).expanduser()
    if model is None and place.is_dir() and is_campaign(place):
        return warned(Campaign.open(place).surrogate())
    return load(place, model)


def read_progress(folder: Path) -> Progress:
    """The contents of a campaign's `state.json`, always with a cause."""
    try:
        progress = _PROGRESS.validate_json(located(folder, STATE).read_bytes())
    except (FileNotFoundError, ValidationError):
        progress = Progress()  # all of it can be worked out again from the datasets
    return replace(progress, cause=progress.cause or released_cause(progress.state, progress.reason))


def _read_manifest(folder: Path) -> dict[str, Any]:
    if not is_campaign(folder):
        found = f"it has no {MANIFEST}" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is not a campaign folder: {found}. `krigflow run` starts one.")
    try:
        manifest = json.loads(located(folder, MANIFEST).read_bytes())
        version = int(manifest["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / MANIFEST} is damaged ({error}). Restore it from a copy.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format_version {version}, written by a newer krigflow; this one reads up to "
            f"{FORMAT_VERSION}. Upgrade krigflow to open it."
        )
    return manifest


def _locate_source(folder: Path, location: dict[str, Any]) -> dict[str, Any]:
    """Follow the simulator's files if they moved with the campaign; else they are where they were."""
    base, source = Path(location["base"]), location["source"]
    moved_along = (folder.resolve() / os.path.relpath(base, location["folder"])).resolve()
    if (source and (moved_along / source).exists()) or not base.exists():
        base = moved_along
    return {"base": base, "source": source and base / source}
