"""A campaign folder, opened for reading: safe at any time, also while the campaign runs."""

import json
import os
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from ...errors import InputError
from ...files import write_atomically
from ...models.registry import MODELS, ModelChoice, model_class
from ...models.surrogate import Surrogate, load
from ..config.definition import Definition
from .parquet import ParquetStore
from .records import Evaluation, FitRecord, Progress
from .schema import Schema

FORMAT_VERSION = 1
MANIFEST = "campaign.json"
MODEL = "model.json"
STATE = "state.json"
_OWN_NAMES = ("evaluations", "iterations", "runs", "told", MODEL, STATE)
_PROGRESS = TypeAdapter(Progress)


class Campaign:
    def __init__(self, path: Path, definition: Definition) -> None:
        self.path = path
        self.definition = definition
        self.store = ParquetStore(path, Schema(definition.inputs, definition.outputs))

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        folder = Path(path).expanduser().absolute()
        manifest = _read_manifest(folder)
        try:
            values = {**manifest["definition"], **_locate_source(folder, manifest["location"])}
            return cls(folder, Definition(**values))
        except (InputError, KeyError, TypeError) as error:
            raise InputError(f"{folder / MANIFEST} is damaged: {error}") from None

    def evaluations(self) -> list[Evaluation]:
        """Every ended evaluation, by id."""
        return self.store.read_evaluations()

    def fits(self) -> list[FitRecord]:
        """The error estimates as the campaign went on, ending with those of the current model."""
        fits = [iteration.fit for iteration in self.store.read_iterations()] + [self.progress().fit]
        by_size = {fit.evaluations: fit for fit in fits if fit is not None}
        return [by_size[size] for size in sorted(by_size)]

    def surrogate(self) -> Surrogate:
        """The current model. If it is the user's own, the class that the definition names is imported."""
        has_model = (self.path / MODEL).exists()
        kind = model_class(self.definition.model, self.definition.base) if has_model else None
        return load_surrogate(self.path, None if kind is None or MODELS.is_built_in(kind) else kind)

    def progress(self) -> Progress:
        try:
            return _PROGRESS.validate_json((self.path / STATE).read_bytes())
        except (FileNotFoundError, ValidationError):
            return Progress()  # all of it can be worked out again from the datasets

    def write_progress(self, progress: Progress) -> None:
        write_atomically(self.path / STATE, _PROGRESS.dump_json(progress, indent=2))

    def write_manifest(self) -> None:
        definition = self.definition
        manifest = {
            "format_version": FORMAT_VERSION,
            "seed": definition.seed,
            "definition": definition.model_dump(mode="json", exclude_none=True),
            "location": {
                "folder": str(self.path.resolve()),
                "base": str(definition.base.resolve()),
                "source": definition.source and definition.source.name,
            },
        }
        write_atomically(self.path / MANIFEST, json.dumps(manifest, indent=2, ensure_ascii=False) + "\n")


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


def load_surrogate(path: str | os.PathLike[str], model: ModelChoice | None = None) -> Surrogate:
    """Load a saved surrogate. It runs no search, and imports nothing that the files name.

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
    if not place.is_dir():
        return load(place, model)
    if is_campaign(place) or not (place / MODEL).exists():
        _read_manifest(place)
    if not (place / MODEL).exists():
        raise InputError(f"{place} has no model yet: it needs a few successful evaluations first.")
    return load(place / MODEL, model)


def open_surrogate(path: str | os.PathLike[str], model: ModelChoice | None = None) -> Surrogate:
    """As `load_surrogate`, but a campaign's own definition may name the user's model class."""
    place = Path(path).expanduser()
    if model is None and place.is_dir() and is_campaign(place):
        return Campaign.open(place).surrogate()
    return load_surrogate(place, model)


def _read_manifest(folder: Path) -> dict[str, Any]:
    if not is_campaign(folder):
        found = f"it has no {MANIFEST}" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is not a campaign folder: {found}. `krigflow run` starts one.")
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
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
