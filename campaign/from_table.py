"""A campaign folder made from a table of results alone, so that every other command works on it."""

import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.variables import Variable
from ..limits import MAX_POINTS
from ..models.fitting import fit_surrogate
from ..models.surrogate import Surrogate
from ..tables.frames import infer_variable
from ..tables.reading import Table, read_table
from .config.definition import RESERVED_NAMES, Definition
from .opening import holding
from .results import Result, check_row_count, results_in
from .storage.folder import MODEL, STATE, Campaign, check_free, is_campaign
from .storage.ledger import Ledger
from .storage.records import IMPORTED, FitRecord
from .storage.schema import BOOKKEEPING_COLUMNS
from .tell import tell

FITTED = "Fitted to a table."


def fit_table(
    path: str, folder: Path, outputs: Sequence[str], inputs: Sequence[str], settings: Mapping[str, Any]
) -> Surrogate:
    """Inputs are the columns named, or else all the others; their ranges are those of the data."""
    if not is_campaign(folder):
        check_free(folder)
    table = read_table(path, expected=[*inputs, *outputs])
    check_row_count(table, path)
    for name in outputs:
        table.numbers(name, allow_missing=True)  # a misspelt output would otherwise be taken for an input
    definition = Definition(
        name=Path(path).stem,
        inputs=[_variable(table, name) for name in inputs or _other_columns(table, outputs)],
        outputs=outputs,
        budget=min(max(len(table), 1), MAX_POINTS),
        **settings,
    )
    results = results_in(table, path, definition)
    if is_campaign(folder):
        _check_replaceable(Campaign.open(folder), results)
    surrogate = _fit(definition, [result for result in results if result.error is None])
    with holding(folder):
        _clear(folder)
        campaign = Campaign(folder, definition)
        campaign.write_manifest()
        ledger = Ledger(campaign)
        tell(ledger, results, by_id=False)
        ledger.save_model(
            surrogate, FitRecord(len(results), len(surrogate.models[0].data.y), surrogate.errors)
        )
        ledger.note(state="complete", reason=FITTED)
    return surrogate


def _other_columns(table: Table, outputs: Sequence[str]) -> list[str]:
    ours = all(table.has(name) for name in RESERVED_NAMES)
    skipped = {*RESERVED_NAMES, *(BOOKKEEPING_COLUMNS if ours else ())}
    skipped |= {name.lower() for name in outputs if name not in table.names}
    names = [name for name in table.names if name and name not in outputs and name.lower() not in skipped]
    if not names:
        raise InputError("The table has no column left to be an input.")
    return names


def _variable(table: Table, name: str) -> Variable:
    if table.is_numeric(name):
        return infer_variable(name, table.numbers(name))
    variable = infer_variable(name, table.texts(name), categorical=True)
    if variable.choices is not None and len(variable.choices) == len(table) > 2:
        raise InputError(f"Column '{name}' has another label in every row. Name the inputs with --inputs.")
    return variable


def _fit(definition: Definition, results: Sequence[Result]) -> Surrogate:
    X = np.array([result.x for result in results]).reshape(len(results), len(definition.inputs))
    Y = np.array([list(result.outputs.values()) for result in results])
    return fit_surrogate(
        definition.inputs,
        definition.outputs,
        X,
        Y,
        model=definition.method.model,
        options=definition.model_options,
        seed=definition.seed,
    )


def _check_replaceable(old: Campaign, results: Sequence[Result]) -> None:
    """An earlier fit gives way only to a table that has all its results."""
    evaluations = old.evaluations()
    is_fit = old.definition.simulator is None and all(each.run.criterion == IMPORTED for each in evaluations)
    before = Counter(tuple(each.outcome.outputs.items()) for each in evaluations if each.ok)
    kept = old.definition.outputs
    after = Counter(
        tuple((name, result.outputs.get(name, np.nan)) for name in kept)
        for result in results
        if not result.error
    )
    if not is_fit or old.store.read_iterations(newest=1) or before - after:
        raise InputError(
            f"{old.path} already holds results that this table lacks. Name another folder with --dir, "
            f"or add the rows with: krigflow tell {old.path} TABLE"
        )


def _clear(folder: Path) -> None:
    for name in (STATE, MODEL):
        (folder / name).unlink(missing_ok=True)
    for name in ("told", "evaluations"):
        if (folder / name).exists():
            shutil.rmtree(folder / name)
