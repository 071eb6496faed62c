"""Where each output's values come from, and whether an edit may have changed what they mean."""

import hashlib
import json
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ...data.outputs import outputs_named
from ...simulators.spec import Pattern
from ..config.concerns import Origins, ProblemSpec
from ..simulator import derivation_of
from .inputs import stated_renames

# The parts of a regular expression: those that space or group, those that stand for a field, and the rest.
_LAYOUT = r"\(\?[aiLmsux-]*[:)]|\\[sbAZtnr]|\{\d*,?\d*\}|\[(?:\\[st]|[\s=:])*\]|[()^$*+?]|\\?[\s=:]"
_TOKEN = re.compile(rf"(?P<layout>{_LAYOUT})|(?P<field>\\[SdwDW]|\[(?:\\.|[^\]\\]){{2,}}\]|\.)|\\?.", re.S)


@dataclass(frozen=True)
class Source:
    """The keys that say how one output is read. Its unit is only a label, and so no part of its `digest`."""

    pattern: Pattern | None
    output_file: str | None
    value: str | None
    over: str | None
    grid: Any  # as JSON values
    tables: tuple[Any, ...]  # likewise, those that its expressions name
    needs: tuple["Source", ...]  # of the outputs that they name
    unit: str

    @cached_property
    def digest(self) -> str:
        """A short text that is equal for equal keys. Readings are stored under it, so it must not change."""
        pattern = self.pattern and self.pattern.model_dump(mode="json", exclude_defaults=True)
        keys = [pattern, self.output_file, self.value, self.over, self.grid, self.tables]
        text = json.dumps([*keys, [each.digest for each in self.needs]], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def is_regridded(self, old: "Source") -> bool:
        """Whether only the positions at which a curve is modelled may differ."""
        return replace(self, grid=old.grid).digest == old.digest

    def restates(self, old: "Source") -> bool:
        """Whether these keys plainly ask for the quantity that the old ones did, with no run to show it."""
        if not have_one_unit(self.unit, old.unit):
            return False
        if any(each.value is None and each.pattern is None for each in (self, old)):  # given by its name
            return self.value == old.value
        return (
            _without_spaces(self.value) == _without_spaces(old.value)
            and _without_spaces(self.over) == _without_spaces(old.over)
            and (self.tables, self.output_file) == (old.tables, old.output_file)
            and _seek_the_same(self.pattern, old.pattern)
            and all(map(Source.restates, self.needs, old.needs))
        )


def have_one_unit(one: str, other: str) -> bool:
    """Whether two units are the same, as far as they are stated."""
    return one == other or not one or not other


def sources_of(problem: ProblemSpec) -> dict[str, Source]:
    """The source of each of a problem's results."""
    spec, derivation = problem.simulator, derivation_of(problem)
    outputs = {each.name: each for each in outputs_named(problem.results, problem.all_outputs)}
    sources: dict[str, Source] = {}
    for name in (*(name for name in outputs if name not in derivation.order), *derivation.order):
        output, (needs, tables) = outputs[name], derivation.needs(name)
        is_read = spec is not None and output.value is None
        sources[name] = Source(
            pattern=spec.patterns.get(name) if spec and is_read else None,
            output_file=spec.output_file if spec and is_read else None,
            value=output.value,
            over=output.over,
            grid=output.model_dump(mode="json", include={"grid"})["grid"],
            tables=tuple(spec.tables[each].model_dump(mode="json", exclude_defaults=True) for each in tables)
            if spec
            else (),
            needs=tuple(sources[other] for other in needs),
            unit=output.unit,
        )
    return {name: sources[name] for name in outputs}


def renamed_outputs(
    stored: ProblemSpec, new: ProblemSpec, origins: Origins, dropped: Collection[str]
) -> dict[str, str]:
    """The old name of each renamed output: as stated, or a lost one with the very same pattern or value."""
    renamed = stated_renames(origins, new.results, stored.results, dropped)
    before, after = sources_of(stored), sources_of(new)
    for name in (name for name in new.results if name not in (*stored.results, *renamed)):
        lost = (old for old in stored.results if old not in (*new.results, *renamed.values()))
        twins = [old for old in lost if before[old].digest == after[name].digest]
        if len(twins) == 1 and (after[name].pattern or after[name].value):
            renamed[name] = twins[0]
    return renamed


def _without_spaces(text: str | None) -> str | None:
    return text and "".join(text.split())


def _seek_the_same(one: Pattern | None, other: Pattern | None) -> bool:
    """Whether two patterns are spellings of one search. Case counts, as in t and T, unless one ignores it."""
    if one is None or other is None:
        return one is other
    gists = [_gist(each.pattern) for each in (one, other)]
    if any(re.compile(each.pattern).flags & re.IGNORECASE for each in (one, other)):
        gists = [each.lower() for each in gists]
    return gists[0] == gists[1] and (one.file, one.position) == (other.file, other.position)


def _gist(pattern: str) -> str:
    """What a pattern seeks: its words and signs, a * for each field that it skips, and () for its number."""
    parts, groups = [], list[bool]()  # whether each open group captures
    for token in _TOKEN.finditer(pattern):
        text, was_captured = token[0], any(groups)
        if text == "(" or (text.startswith("(?") and text.endswith(":")):
            groups.append(text == "(")
        elif text == ")" and groups:
            groups.pop()
        if any(groups) or was_captured:
            parts.append("" if was_captured else "()")
        elif token["field"]:
            parts.append("*")
        elif not token["layout"]:
            parts.append(text.removeprefix("\\"))
    return "".join(parts).rstrip("*")
