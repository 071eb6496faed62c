"""Real campaign folders, made without Prefect by asking and telling."""

import math
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from krigflow.campaign.config.definition import Definition
from krigflow.campaign.exchange.ask import plan_points
from krigflow.campaign.exchange.results import ResultRow
from krigflow.campaign.exchange.tell import tell
from krigflow.campaign.planning import settle
from krigflow.campaign.start_or_resume import open_ledger
from krigflow.campaign.storage.records import FitRecord
from krigflow.data.dataset import Dataset
from krigflow.data.outputs import parse_outputs
from krigflow.inputs.space import Space
from krigflow.inputs.variables import parse_variable
from krigflow.models.fitting import fit_surrogate
from krigflow.models.output_fitter import OutputFitter
from support.surrogates import DENSITY

SQUARE = {"a": (0, 1), "b": (0, 1)}


def campaign(folder, definition, simulate, batch=4, rounds=math.inf):
    """`simulate` returns a dict of outputs, or raises ValueError for a failed run."""
    with open_ledger(Path(folder), definition) as ledger:
        while rounds > 0 and (runs := plan_points(ledger, batch)):
            tell(ledger, [_result(definition, run, simulate) for run in runs], by_id=True)
            rounds -= 1
        settle(ledger)
    return Path(folder)


def _result(definition, run, simulate):
    try:
        return ResultRow("", run.id, run.x, simulate(**definition.space.values(run.x)), None)
    except ValueError as error:
        return ResultRow("", run.id, run.x, {}, str(error))


def beam(length, modulus, ribs, material):
    if length > 4.2 and modulus < 2e10:
        raise ValueError(f"The beam buckled at step {round(10 * length)}.\nsolver.log: giving up")
    sag = 1000 * length**2 / (modulus**0.25 * (2 + ribs))
    return {"sag": sag, "mass": DENSITY[material] * length + math.sin(ribs)}


def beam_campaign(folder, budget=32):
    """Log, integer and categorical inputs, two outputs, a constraint and failed runs."""
    definition = Definition(
        name="beam",
        inputs={
            "length": {"low": 1.0, "high": 5.0, "unit": "m"},
            "modulus": {"low": 1e9, "high": 2e11, "scale": "log", "unit": "Pa"},
            "ribs": {"low": 1, "high": 6, "type": "integer"},
            "material": {"choices": list(DENSITY)},
        },
        outputs=["sag", "mass"],
        constraints=["length / ribs <= 2.5", "material != 'oak' or length < 4"],
        model="kriging",
        budget=budget,
    )
    return campaign(folder, definition, beam)


def small_campaign(folder, simulate, rounds=math.inf, **keys):
    """Of an output y in a and b on the unit square, unless `keys` say otherwise."""
    defaults = {"outputs": ["y"], "inputs": SQUARE, "model": "kriging", "budget": 20}
    return campaign(folder, Definition(**defaults | keys), simulate, rounds=rounds)


def fitted(function, inputs, points=60, model="kriging", **options):
    """A surrogate of `function`, which maps columns of coded points to results, from a Latin hypercube."""
    space = Space([parse_variable(name, definition) for name, definition in inputs.items()])
    X = space.from_unit(qmc.LatinHypercube(space.dimension, rng=0).random(points))
    Y = np.atleast_2d(function(*X.T)).T
    outputs = ["y", "z"][: Y.shape[1]]
    data = Dataset.of(space, parse_outputs(outputs), X, dict(zip(outputs, Y.T, strict=True)))
    return fit_surrogate(data, OutputFitter.of(model, options, 0))


def folder_of(surrogate, folder, **keys):
    """A campaign folder that holds this surrogate and its runs."""
    definition = Definition(
        inputs=surrogate.variables, outputs=surrogate.outputs, model=surrogate.model_name, **keys
    )
    results = [
        ResultRow("", None, tuple(x), dict(zip(surrogate.outputs, y, strict=True)), None)
        for x, y in zip(surrogate.X.tolist(), surrogate.Y.tolist(), strict=True)
    ]
    with open_ledger(Path(folder), definition) as ledger:
        tell(ledger, results, by_id=False)
        ledger.save_model(
            surrogate, FitRecord(len(results), len(surrogate.models[0].data.y), surrogate.errors)
        )
    return Path(folder)
