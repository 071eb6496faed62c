"""The folder and the environment in which one evaluation runs."""

import glob
import itertools
import os
import shutil
import stat
import threading
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ..fingerprint.files import digest, tree_digests
from ..request import RECORD, Interrupted, RunFailed, RunRecord, RunRequest
from ..results.logs import EARLIER_LOGS, STDERR, STDOUT, set_logs_aside
from ..runner import Study
from .templates import Template

OUTCOME = "outcome.json"
_RESERVED = (OUTCOME, RECORD, STDOUT, STDERR, EARLIER_LOGS)
_PREPARATIONS = 3
_TEMPLATE_SUFFIXES = (".j2", ".jinja")


class Workspace:
    """The files that the definition puts in each evaluation's folder, keyed by their paths there."""

    def __init__(self, study: Study) -> None:
        spec = study.spec
        self.study = study
        self.base = study.base
        self.known = [*study.input_names, "seed", "id", "here", "inputs"]
        self.copies = _by_place("files", self._pairs("files", spec.files))
        self.links = _by_place("links", self._pairs("links", spec.links))
        listed = self._pairs("templates", spec.templates)
        moved = [] if isinstance(spec.templates, Mapping) else self._moved_with_files(listed)
        self._moved_decks = _by_place("templates", moved)
        # A solver may read a template at its listed path too, unless that is another's as well.
        taken = Counter(place for place, _ in set(listed))
        kept = [pair for pair in listed if taken[pair[0]] == 1 or pair[1] not in self._moved_decks.values()]
        self._listed_decks = _by_place("templates", kept)
        self.deck_sources = self._moved_decks | self._listed_decks
        self.decks = {place: self._read_deck(place, source) for place, source in self.deck_sources.items()}
        self.env = {name: Template(text, f"env.{name}", self.known) for name, text in spec.env.items()}
        for place in (*self.copies, *self.decks):
            self.refuse_if_linked(place)

    def _pairs(self, key: str, entries: Sequence[str] | Mapping[str, str]) -> list[tuple[Path, Path]]:
        """Pairs of a path in the evaluation's folder and its source."""
        if isinstance(entries, Mapping):
            return [(Path(place), self._existing(key, name)) for place, name in entries.items()]
        names = [name for entry in entries for name in self._expand(entry)]
        return [(_default_place(key, name), self._existing(key, name)) for name in names]

    def _moved_with_files(self, templates: Iterable[tuple[Path, Path]]) -> Iterator[tuple[Path, Path]]:
        """The templates whose sources `files` puts in another place, each paired with that place."""
        for listed, source in templates:
            places = [_filled_name(place) for place in self._copies_of(source)]
            if listed not in places:
                yield from ((place, source) for place in places)

    def _copies_of(self, source: Path) -> list[Path]:
        """The paths in an evaluation's folder to which `files` copies this file."""
        path = Path(os.path.normpath(source))
        roots = {place: os.path.normpath(root) for place, root in self.copies.items()}
        return [place / path.relative_to(root) for place, root in roots.items() if path.is_relative_to(root)]

    def _expand(self, entry: str) -> list[str]:
        if (self.base / entry).exists():
            return [entry]
        matches = glob.glob(os.path.expanduser(entry), root_dir=self.base)  # noqa: PTH111, PTH207
        return sorted(matches) or [entry]

    def _existing(self, key: str, name: str) -> Path:
        path = self.base / Path(name).expanduser()
        if not path.exists():
            raise InputError(f"{key}: {describe_missing(path)}")
        if not os.access(path, os.R_OK):
            raise InputError(f"{key}: {path} cannot be read. Check its permissions.")
        return path

    def _read_deck(self, place: Path, source: Path) -> Template:
        if not source.is_file():
            raise InputError(f"templates: {source} is a folder. List it under files, and its decks here.")
        return Template.from_file(source, f"The template {place}", self.known)

    def refuse_if_linked(self, place: Path) -> None:
        for link in self.links:
            if place.is_relative_to(link):
                raise InputError(
                    f"Every evaluation would write '{place}' to the same file, through the link '{link}'. "
                    f"Move '{link}' from links to files."
                )

    def source_of(self, place: Path) -> Path | None:
        """The source of the file at this path of an evaluation's folder, or None if none is put there."""
        for root, source in (self.copies | self.links | self.deck_sources).items():
            if place.is_relative_to(root) and (source / place.relative_to(root)).exists():
                return self.deck_sources.get(place, source / place.relative_to(root))
        return None

    def values(self, request: RunRequest) -> dict[str, Any]:
        """The value of each name that a placeholder may use."""
        return {
            "seed": request.seed,
            "id": request.id,
            "here": str(self.base),
            "inputs": request.inputs,
        } | request.inputs

    def environment(self, request: RunRequest) -> dict[str, str]:
        """The variables added to krigflow's own environment."""
        values = self.values(request)
        own = {"KRIGFLOW_SEED": str(request.seed), "KRIGFLOW_ID": str(request.id), "PWD": str(request.folder)}
        return own | {name: template.render(values) for name, template in self.env.items()}

    def _templates(self, words: Sequence[Template]) -> list[Template]:
        return [*self.decks.values(), *self.env.values(), *words]

    def check_templates(self, words: Sequence[Template] = ()) -> list[str]:
        """Refuse templates that can never be filled in, and return the inputs that change none of them.

        Each input is tried at each end of its range or at each choice. `words` are those of a command.
        """
        templates = self._templates(words)
        ends = {
            variable.name: variable.choices or [variable.value(end) for end in variable.bounds]
            for variable in self.study.variables
        }
        if not any(template.names for template in templates):
            return []
        corners = [{name: values[side] for name, values in ends.items()} for side in (0, -1)]
        faults: list[RunFailed] = []

        def rendering(inputs: Mapping[str, Any]) -> int | None:
            values = self.values(RunRequest(0, {**self.study.constants, **inputs}, 0, self.base))
            try:
                return hash(tuple(template.render(values) for template in templates))
            except RunFailed as fault:
                faults.append(fault)
                return None

        seen = {
            name: [{rendering(corner | {name: value}) for value in values} for corner in corners]
            for name, values in ends.items()
        }
        if all(prints == {None} for each in seen.values() for prints in each):
            raise InputError(f"{faults[0]}.")
        if faults:  # constraints may keep the runs away from that corner
            warnings.warn(f"At a corner of the inputs' ranges: {faults[0]}. A run there fails.", stacklevel=2)
            return []
        if not any(template.names & ends.keys() for template in templates):
            return []  # the simulator reads inputs.json
        return [
            name for name in ends if len(ends[name]) > 1 and all(len(prints) == 1 for prints in seen[name])
        ]

    def unused_constants(self, words: Sequence[Template] = ()) -> list[str]:
        """The constants that no placeholder, statement or output's expression names."""
        templates, study = self._templates(words), self.study
        unplaced = [name for name in study.constants if not any(each.uses(name) for each in templates)]
        return [name for name in unplaced if not study.derivation.uses(name)]

    def takes_placeholders(self, words: Sequence[Template]) -> bool:
        """Whether inputs reach a program through placeholders. If not, it reads inputs.json."""
        return any(each.uses(name) for each in self._templates(words) for name in self.study.input_names)

    def fingerprint(self, results: Collection[Path] = ()) -> dict[str, str]:
        """The digests of the decks as they were read, and of the other files as they stand, but `results`."""
        return self._digests(self.copies, results) | self._uncopied_digests(results)

    def _digests(self, sources: Mapping[Path, Path], results: Collection[Path]) -> dict[str, str]:
        digests: dict[str, str] = {}
        for place, source in sources.items():
            skipped = {*results, *self._known_decks, *self._deck_copies(place, source)}
            digests |= tree_digests(place, source, skipped)
        return digests

    def _uncopied_digests(self, results: Collection[Path]) -> dict[str, str]:
        digests = self._digests(self.links, results)
        digests |= {place.as_posix(): digest(self.decks[place].text) for place in self._known_decks}
        if env := self.study.spec.env:
            digests["env"] = self.settings_digest(f"{name}={env[name]}" for name in sorted(env))
        return digests

    @cached_property
    def _known_decks(self) -> list[Path]:
        """The paths by which the fingerprint knows the decks.

        Earlier releases filled a template in at its listed path alone. Its path in a copied folder makes this
        another simulator only if it hides a file there, which the solver would have read in its stead.
        """
        spec = self.study.spec
        line = " ".join([*itertools.chain(*spec.commands), spec.stdin or "", *spec.env.values()])
        originals = {
            source: _filled_name(source)
            for place, source in self._listed_decks.items()
            if str(place) not in line
        }
        hiding = [
            source for source, original in originals.items() if original != source and original.exists()
        ]
        listed = self._listed_decks.values()
        moved = [
            place for place, source in self._moved_decks.items() if source in hiding or source not in listed
        ]
        return [*self._listed_decks, *moved]

    def _deck_copies(self, place: Path, folder: Path) -> list[Path]:
        """The paths at which the decks' sources land when a folder that holds them is copied."""
        sources = self.deck_sources.values()
        return [place / source.relative_to(folder) for source in sources if source.is_relative_to(folder)]

    def settings_digest(self, words: Iterable[str]) -> str:
        """A digest of settings that is the same wherever the project lies, even if its path is spelt out."""
        return digest(repr([word.replace(str(self.base), "{{ here }}") for word in words]))

    def prepare(
        self, request: RunRequest, stop: threading.Event, results: Collection[Path] = ()
    ) -> dict[str, str]:
        """Lay out the folder, with none of the files in `results`. Returns the fingerprint of what it got."""
        after = self._digests(self.copies, results)
        for _ in range(_PREPARATIONS):
            self._lay_out(request, stop)
            before, after = after, self._digests(self.copies, results)
            if before == after:  # or else a file was edited while it was being copied
                break
        for place in results:  # a supporting folder may hold those of a manual run
            if not (request.folder / place).is_dir():
                (request.folder / place).unlink(missing_ok=True)
        return after | self._uncopied_digests(results)

    def _lay_out(self, request: RunRequest, stop: threading.Event) -> None:
        """Start afresh, so that nothing of an earlier attempt can pass for a result."""
        RunRecord(list(self.study.outputs), ended_well=False).write(request.folder)
        set_logs_aside(request.folder)
        for entry in request.folder.iterdir():
            if entry.name not in _RESERVED:
                _remove(entry)
        for place in (*self.copies, *self.links, *self.decks):
            (request.folder / place).parent.mkdir(parents=True, exist_ok=True)
        for place, source in self.copies.items():
            _copy(source, request.folder / place, request.folder, stop)
        for place, source in self.links.items():
            _remove(request.folder / place)
            (request.folder / place).symlink_to(source)
        for place, deck in self.decks.items():
            (request.folder / place).write_bytes(deck.render(self.values(request)).encode(deck.encoding))
            _copy_mode(self.deck_sources[place], request.folder / place)


def check_inside(key: str, place: Path) -> None:
    if place.is_absolute() or ".." in place.parts:
        raise InputError(
            f"{key}: '{place}' lies outside the evaluation's folder, where runs would overwrite each other. "
            "Give a path relative to that folder."
        )


def _by_place(key: str, pairs: Iterable[tuple[Path, Path]]) -> dict[Path, Path]:
    """The source of each path in an evaluation's folder. A path that cannot be had is refused."""
    sources: dict[Path, Path] = {}
    for place, source in pairs:
        check_inside(key, place)
        if str(place) in _RESERVED:
            raise InputError(f"{key}: krigflow keeps the name '{place}' for itself. Rename the file.")
        if sources.setdefault(place, source) != source:
            raise InputError(f"{key}: {sources[place]} and {source} would both be '{place}'. Rename one.")
    return sources


def describe_missing(path: Path) -> str:
    neighbours = sorted(entry.name for entry in path.parent.iterdir()) if path.parent.is_dir() else []
    hint = suggest(path.name, neighbours, otherwise="Paths start from the folder of the definition.")
    return f"{path} does not exist. {hint}"


def _default_place(key: str, name: str) -> Path:
    """A source's path in a run's folder: relative if it lies under the definition's, or else its name."""
    path = Path(os.path.normpath(name))
    place = Path(path.name) if path.is_absolute() or ".." in path.parts or name.startswith("~") else path
    return _filled_name(place) if key == "templates" else place


def _filled_name(template: Path) -> Path:
    return template.with_suffix("") if template.suffix in _TEMPLATE_SUFFIXES else template


def _copy(source: Path, target: Path, folder: Path, stop: threading.Event) -> None:
    if stop.is_set():
        raise Interrupted
    if source.is_file():
        if not (target.parent == folder and target.name in _RESERVED):
            shutil.copyfile(source, target)
            _copy_mode(source, target)
    # `files = ["."]` must not take in the campaigns that are kept beside the definition.
    elif source.is_dir() and not (source / "campaign.json").exists() and not source.samefile(folder.parent):
        target.mkdir(exist_ok=True)
        for entry in source.iterdir():
            _copy(entry, target / entry.name, folder, stop)


def _copy_mode(source: Path, target: Path) -> None:
    target.chmod(stat.S_IMODE(source.stat().st_mode) | stat.S_IWUSR)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        path.chmod(stat.S_IRWXU)  # solvers leave read-only folders behind
        for entry in path.iterdir():
            _remove(entry)
        path.rmdir()
    else:
        path.unlink(missing_ok=True)
