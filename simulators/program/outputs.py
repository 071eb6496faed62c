"""A program's outputs, read from a run's folder by patterns or from its JSON file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ..request import Outcome, RunFailed, RunRecord
from ..results.logs import STDOUT
from ..results.outputs import Reading, by_name, is_positional, read_json, read_result
from ..results.patterns import Found, Line, find_value
from ..runner import Study
from .warning_signs import warn_of_suffix

RESULTS = "results.json"


class ProgramOutputs:
    """The files in which a program leaves its outputs, and how each is read."""

    def __init__(self, study: Study) -> None:
        self._names = study.outputs
        self._derivation = study.derivation
        self._arrays = study.derivation.arrays
        self._patterns = study.spec.patterns
        default = study.spec.output_file or (STDOUT if self._patterns else RESULTS)
        self.json_file = None if self._patterns or not self._names else str(Path(default))
        self._pattern_files = {name: Path(each.file or default) for name, each in self._patterns.items()}
        self.files = {*self._pattern_files.values(), *study.table_files}
        if self.json_file:
            self.files.add(Path(self.json_file))
        self._unused_file = None if self._names else study.spec.output_file

    def check(self) -> None:
        if self._unused_file and not self._patterns:
            raise InputError(
                f"output_file: no output is read from '{self._unused_file}'. A table names its own `file`."
            )
        for name in self._patterns:
            if name in self._arrays or (name in self._derivation.recipes and name not in self._names):
                raise InputError(
                    f"patterns: '{name}' has `value`, `over` or `grid`, and a pattern gives one number. Drop "
                    "one or the other; a curve's values come from a table."
                )
            if name not in self._names:
                raise InputError(f"patterns: '{name}' is not an output. {suggest(name, self._names)}")
        if self._patterns and (missing := [name for name in self._names if name not in self._patterns]):
            raise InputError(
                f"patterns: there is none for {', '.join(missing)}. Give one for every output "
                "that has no `value`."
            )

    def read(self, folder: Path) -> Reading:
        if self.json_file:
            try:
                result = read_json(folder / self.json_file, self.json_file)
                return read_result(result, self._names, self.json_file, self._arrays)
            except RunFailed as fault:
                return Reading(faults=dict.fromkeys(self._names, fault))
        reading = Reading()
        for name in self._names:
            label, pattern = str(self._pattern_files[name]), self._patterns[name]
            try:
                found = find_value(folder / label, label, pattern.pattern, pattern.position)
            except RunFailed as fault:
                reading.faults[name] = fault
            else:
                reading.take(name, found.text, label)
                reading.origins[name] = found
                warn_of_suffix(reading, name, found)
                if found.rival and pattern.match is None:
                    reading.remarks.append(_describe_rivalry(name, found, *found.rival))
        return reading

    def reread(
        self, folder: Path, earlier: Outcome, record: RunRecord | None, is_result: Callable[[Path], bool]
    ) -> Reading:
        """The outputs in the files that the run itself wrote, as `is_result` tells."""
        self.check()
        if not self.json_file:
            found = self.read(folder)
            own = {name: each for name, each in found.values.items() if is_result(self._pattern_files[name])}
            return Reading(own, found.faults)
        try:
            result = read_json(folder / self.json_file, self.json_file)
        except RunFailed:
            result = {}
        if not is_result(Path(self.json_file)):
            result = {}
        if is_positional(result):
            result = self._named_as_then(result, earlier, record)
        return read_result(result, self._names, self.json_file, self._arrays)

    def _named_as_then(self, result: Any, earlier: Outcome, record: RunRecord | None) -> dict[str, Any]:
        """A list's values under the names that they had when it was written, where those are certain."""
        if record is None:
            values = read_result(result, list(earlier.outputs), "").values.values()
            is_same = sorted(map(repr, values)) == sorted(map(repr, earlier.outputs.values()))
            return earlier.outputs if is_same else {}
        if record.result_file == self.json_file or record.outputs == list(self._names):
            return by_name(result, record.outputs, record.outputs) or {}
        return {}


def _describe_rivalry(name: str, found: Found, text: str, line: Line) -> str:
    return (
        f"The pattern of '{name}' has {found.count} matches, and they differ. The last, {found.text}, was "
        f"taken; another is {text} ({line}). Narrow the pattern, or choose one as in "
        f'{name} = {{ pattern = \'...\', match = "first" }}; match may also be "last" or a number.'
    )
