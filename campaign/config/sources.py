"""Reading a `Definition` from whatever the user names: a problem, a file, a function or Python values."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ...models.fitting import check_model
from ...models.registry import model_class
from ...simulators.problems import PROBLEMS
from ...tables.decoding import decode_text
from .definition import Definition

DefinitionSource = str | os.PathLike[str] | Definition | Mapping[str, Any] | Callable[..., Any]

MAX_DEFINITION_BYTES = 1024**2
FOLDER_SUFFIX = ".campaign"


def resolve_definition(source: DefinitionSource, settings: Mapping[str, Any]) -> Definition:
    """The definition that `source` stands for, with `settings` (flags or keywords) laid over it."""
    definition = _read_source(source, settings)
    # Not part of `Definition`: it imports the model and the strategy, which `status` must not do.
    method = definition.method
    check_model(definition.space, method.model, method.model_options)
    method.strategy.check(model_class(method.model))
    return definition


def _read_source(source: DefinitionSource, settings: Mapping[str, Any]) -> Definition:
    given = {key: value for key, value in settings.items() if value is not None}
    if "existing" in given:
        tables = given["existing"]
        tables = [tables] if isinstance(tables, str | os.PathLike) else tables
        given["existing"] = [Path(table).expanduser().resolve() for table in tables]
    # A flag's file starts from the working folder, and a definition's from its own.
    for key in ("strategy", "model"):
        if isinstance(given.get(key), str) and (found := re.fullmatch(r"(.+\.py)(:.+)", given[key])):
            given[key] = f"{Path(found[1]).expanduser().resolve()}{found[2]}"
    if isinstance(source, Definition):
        return source.replace({**given, "from_file": source.from_file - _keys_in(given)})
    if isinstance(source, Mapping):
        return _overlaid(source, given)
    if callable(source):
        name = getattr(source, "__name__", "")
        return _overlaid({"name": name if name.isidentifier() else "function", "simulator": source}, given)
    path = Path(source).expanduser()
    if str(source).lower() in PROBLEMS and not path.is_file():
        name = str(source).lower()
        return _overlaid({"name": name, "simulator": {"builtin": name}}, given)
    values = _read_toml(path)
    try:
        location = {
            "base": path.absolute().parent,
            "source": path.absolute(),
            "from_file": _keys_in(values) - _keys_in(given),
        }
        return _overlaid({"name": path.stem, **values, **location}, given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _keys_in(values: Mapping[str, Any]) -> frozenset[str]:
    """The top-level keys, with each option of the strategy or the model as `model_options.KEY`."""
    keys = set(values)
    for kind in ("strategy", "model"):
        for table in (values.get(kind), values.get(f"{kind}_options")):
            keys |= {f"{kind}_options.{key}" for key in table} if isinstance(table, Mapping) else set()
    return frozenset(keys)


def choose_folder(definition: Definition, named: str | os.PathLike[str] | None) -> Path:
    """The campaign's folder: the one named, or else one beside the definition file."""
    if named is not None:
        return Path(named).expanduser().absolute()
    name = definition.source.stem if definition.source else re.sub(r"[^\w.-]+", "-", definition.name)
    return definition.base / f"{name}{FOLDER_SUFFIX}"


def _overlaid(values: Mapping[str, Any], settings: Mapping[str, Any]) -> Definition:
    merged = {**values, **settings}
    if callable(values.get("simulator")) and isinstance(settings.get("simulator"), Mapping):
        merged["function"] = values["simulator"]
    for key in ("strategy", "model"):
        if isinstance(table := values.get(key), Mapping) and isinstance(name := settings.get(key), str):
            merged[key] = {**(table if table.get("name", name) == name else {}), "name": name}
        if isinstance(merged.get(key), Mapping) and f"{key}_options" in settings:
            merged[key] = {**merged[key], **settings[f"{key}_options"]}
    return Definition(**merged)


def _read_toml(path: Path) -> dict[str, Any]:
    if path.is_dir():
        raise InputError(f"{path} is a folder. To go on with a campaign, use: krigflow resume {path}")
    if not path.exists():
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"There is no file {path}. `krigflow init` writes a definition to start from.")
        raise InputError(f"'{path}' is neither a file nor a built-in problem. {suggest(str(path), PROBLEMS)}")
    if path.stat().st_size > MAX_DEFINITION_BYTES:
        raise InputError(f"{path} is larger than a definition may be (1 MiB).")
    text = re.sub(r"\r\n?", "\n", decode_text(path.read_bytes(), str(path))).rstrip("\x1a")
    try:
        values = tomllib.loads(_without_pasted_spaces(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_syntax_hint(text, str(error))}") from None
    for key, field in Definition.model_fields.items():
        if field.exclude and key in values:
            raise InputError(f"{path}: unknown key '{key}'.")
    return values


def _without_pasted_spaces(text: str) -> str:
    """The text with plain spaces for the no-break ones that pasting leaves outside strings."""
    strings_or_space = r"""(\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)|\u00a0"""
    return re.sub(strings_or_space, lambda match: match[1] or " ", text)


def _syntax_hint(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    hint = ""
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        hint = "\nReplace the curly quotes by straight ones."
    elif "\\" in line and '"' in line:
        hint = "\nPut text that holds backslashes in 'single quotes', or use / in paths."
    elif re.search(r"(?<![\w.])\.\d|\d\.(?!\d)", line):
        hint = "\nA decimal point needs a digit on both sides: 0.5, 2.0."
    return f"\n    {line[:200]}{hint}"
