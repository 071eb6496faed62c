"""Fit a surrogate: `fit` for users' data, `fit_surrogate` for a `Dataset`."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..data.arguments import split_arrays
from ..data.dataset import Dataset
from ..data.outputs import Output, array_types, parse_outputs
from ..errors import InputError
from ..inputs.space import Space
from ..inputs.variables import Variable, feature_names, numeric_choices_hint
from ..limits import LARGEST_OUTPUT, MAX_FEATURES, MAX_POINTS, MIN_POINTS
from ..options import whole_number
from ..tables.frames import code_columns, numbers, read_columns
from ..user_code import naming_the_line
from ..wording import counted, listed
from .auto.blind_spots import FEW_LEVELS
from .base import State
from .fit_arguments import (
    Inputs,
    Outputs,
    check_shapes,
    check_sizes,
    noise_column,
    noise_table,
    outputs_and_values,
    variables_and_columns,
)
from .fitted_output import FITTED_CLASSES, Fit, FitTask, fitted_class
from .output_fitter import OutputFitter
from .progress import fit_progress
from .registry import DEFAULT_MODEL, MODELS, ModelChoice, model_options
from .surrogate import Surrogate
from .threads import blas_threads_for
from .training import training_sets

REFERENCE_POINTS = 512


class FitWarning(UserWarning):
    """The fit had to change something, such as its trend; `Surrogate.notices` keeps the text."""


def fit(
    X: Any,
    y: Any,
    model: ModelChoice = DEFAULT_MODEL,
    seed: int = 0,
    *,
    inputs: Inputs | None = None,
    outputs: Outputs | None = None,
    constraints: Sequence[str] = (),
    noise: Any = None,
    **options: Any,
) -> Surrogate:
    """Fit a surrogate to runs that are already made.

    Parameters
    ----------
    X : array-like, data frame or dict of columns
        A row for each run. Columns of text are categorical. Repeated rows are replicates.
    y : array-like, data frame or dict of columns
        The results, of shape (n,) or (n, outputs). Predictions have the same number of dimensions.
        Of several outputs, a row may lack some (NaN); each is fitted to the rows that have it.
        A curve takes a column for each point of its grid, or an entry of a dict with a row for each run.
    model : str or subclass of Model, default "auto"
        A model's name, "file.py:Class", or the class.
    seed : int, default 0
        Fixes every random choice.
    inputs : list or dict, optional
        Names for the columns of X, or each name's definition, such as
        ``{"low": 1e9, "high": 2e11, "scale": "log"}``. Without one, a range is that of the data.
    outputs : list or dict, optional
        Names for the columns of y, or each name's keys, such as ``{"scale": "log"}`` or, for a curve,
        ``{"grid": t}``; see `Output`.
    constraints : list of str
        Conditions on the inputs. The error estimates and the sensitivity are about the region within them.
    noise : float, array-like or dict, optional
        The known standard deviation of each result: one number, shaped as y, or either of those by output.
    **options
        Settings of the model.

    Returns
    -------
    Surrogate

    Raises
    ------
    InputError
        For data or options that cannot be used.

    Examples
    --------
    >>> X = np.linspace(0, 1, 9)
    >>> model = krigflow.fit(X, np.sin(3 * X))
    >>> model.predict([0.3]).round(3)
    array([0.783])
    """
    model_options(model, options)
    seed = whole_number(seed, "The seed", 0)
    points = read_columns(X, "X")
    y, arrays, faults = split_arrays(y, () if outputs is None else parse_outputs(outputs), points.rows)
    if faults:
        raise InputError(f"Output {faults[0]} Mend or drop that run.")
    results = read_columns(y, "y")
    check_shapes(points, results)
    variables, columns = variables_and_columns(points, inputs)
    declared, Y = outputs_and_values(results, outputs)
    named = {
        each.name: noise_column(each.noise, points, results)
        for each in declared
        if isinstance(each.noise, str)
    }
    names = [each.name for each in declared]
    X, deviations = (
        code_columns(variables, columns),
        noise_table(named or None if noise is None else noise, names, len(Y)),
    )
    found = dict(zip(names, Y.T, strict=True)) | arrays
    data = Dataset.of(Space(variables, constraints), declared, X, found, deviations)
    with fit_progress(len(data.modelled.outputs)):
        surrogate = fit_surrogate(data, OutputFitter.of(model, options, seed))
    for name in (each.name for each in declared if each.model and each.name not in surrogate.outputs):
        raise InputError(f"Output '{name}' needs results at {MIN_POINTS} or more distinct points.")
    notices = (*surrogate.notices, *outlier_notices(surrogate, data))
    surrogate = replace(surrogate, notices=notices, one_dimensional=results.one_dimensional)
    for notice in surrogate.notices:
        warnings.warn(notice, FitWarning, stacklevel=2)
    return surrogate


def outlier_notices(surrogate: Surrogate, data: Dataset) -> list[str]:
    """A sentence on each modelled output that has outliers, which it names by their rows in the data."""
    Z, notices = data.space.features(data.X), []
    for name, fitted in surrogate.fitted.items():
        if found := fitted.outliers(Z, data.results[name], fitted.output.usable(data.values[name])):
            places = listed(f"index {row} ({words})" for row, words in found.items())
            notices.append(
                f"'{name}' is far from what the other rows suggest at {places}. It is still in the model; "
                "if it is wrong, leave that row out."
            )
    return notices


def fit_surrogate(
    data: Dataset,
    fitter: OutputFitter,
    warm: Mapping[str, State] | None = None,
    reference: Array | None = None,
    covered: Mapping[str, Mask] | None = None,
) -> Surrogate:
    """Fit each output of a dataset as if it were alone, to the runs that have it.

    `warm` holds the `states()` of an earlier fit. The error is estimated over the points `reference`, by
    default a sample of the feasible ranges, or over those of them that `covered` marks for an output.
    An output with too few results is left out, unless all are.
    """
    data = data.modelled
    space, variables, declared, X, Y = data.space, data.space.variables, data.outputs, data.X, data.Y.copy()
    _check_features(variables)
    _check_values(X, Y, declared)
    for each in array_types(output.type for output in declared if output.scale == "log"):
        y, results = Y[:, data.names.index(each.name)], data.results[each.name]
        # One value of zero or less rules the whole result out.
        y[[row for row in np.flatnonzero(~np.isnan(y)) if each.least(results[row]) <= 0]] = 0
    notices = _data_notices(variables, declared, X, Y)
    Y = np.column_stack([output.usable(y) for output, y in zip(declared, Y.T, strict=True)])
    noise = _with_constant_noise(declared, data.noise)
    counts = [len(np.unique(X[~np.isnan(y)], axis=0)) for y in Y.T]
    _check_points(max(counts))
    kept = [column for column, count in enumerate(counts) if count >= MIN_POINTS]
    notices += [
        f"'{each.name}' has too few results to be modelled."
        for i, each in enumerate(declared)
        if i not in kept
    ]
    declared, Y, noise = (
        tuple(declared[i] for i in kept),
        Y[:, kept],
        None if noise is None else noise[:, kept],
    )
    if reference is None:
        reference = data.holding_unvaried(space.even_sample(REFERENCE_POINTS, np.random.default_rng(0)))
        if (switches := _switches(data)).any():
            reference = np.where(switches, np.rint(reference), reference)
            names = listed(f"'{each.name}'" for each, on in zip(variables, switches, strict=True) if on)
            notices.append(f"The runs have only 0 and 1 for {names}; the error estimate is for those values.")
    domain, tasks, shares = space.features(reference), [], {}
    for output, y, training in zip(declared, Y.T, training_sets(variables, X, Y, noise), strict=True):
        name, rows = output.name, ~np.isnan(y)
        within = (covered or {}).get(name, np.ones(len(domain), dtype=bool))
        results, start, shares[name] = data.results[name][rows], (warm or {}).get(name), float(within.mean())
        tasks.append(FitTask(output, variables, X[rows], training, results, start, domain[within]))
    models, errors = {}, {}
    for name, (model, error, own) in _fit_outputs(fitter, tasks, max(counts)).items():
        models[name], errors[name] = model, replace(error, domain_share=shares[name])
        notices += [f"{name}: {notice}" if len(declared) > 1 else notice for notice in own]
    return Surrogate(
        variables=tuple(variables),
        outputs=tuple(models),
        models=tuple(models.values()),
        errors=errors,
        notices=tuple(notices),
        X=X,
        Y=Y,
        options=fitter.options.model_dump(mode="json", exclude_unset=True),
        one_dimensional=len(models) == 1 and declared[0].type.is_number,
        constraints=space.constraints,
        declared=declared,
        noise=noise,
        space=space,
        model_class=fitter.kind,
    )


def _fit_outputs(fitter: OutputFitter, tasks: Sequence[FitTask], points: int) -> dict[str, Fit]:
    """Each output's fit, in order. Those of one type are fitted together, so that they can share cores."""
    fits: dict[str, Fit] = {}
    with blas_threads_for(points), naming_the_line(fitter.kind):
        for kind in FITTED_CLASSES:
            if alike := [each for each in tasks if each.output.type.kind == kind]:
                found = fitted_class(alike[0].output).fit_all(fitter, alike, points)
                fits |= {each.output.name: fit for each, fit in zip(alike, found, strict=True)}
    return {each.output.name: fits[each.output.name] for each in tasks}


def _switches(data: Dataset) -> Mask:
    """Which real inputs hold only 0 and 1. In a factorial design, where no input has many, none counts."""
    X, variables = data.X, data.space.variables
    is_unit = np.array(
        [each.choices is None and each.type == "real" and each.bounds == (0, 1) for each in variables]
    )
    switches = is_unit & np.isin(X, (0, 1)).all(axis=0) & data.varied
    is_factorial = switches.any() and all(len(np.unique(column)) <= FEW_LEVELS for column in X.T)
    return np.asarray(switches & (not is_factorial))


def _with_constant_noise(declared: Sequence[Output], noise: Array) -> Array | None:
    constants = np.array([each.noise if isinstance(each.noise, float) else np.nan for each in declared])
    table = np.where(np.isnan(noise), constants, noise)
    return None if np.isnan(table).all() else np.abs(table)


def _check_features(variables: Sequence[Variable]) -> None:
    if (count := len(feature_names(variables))) > MAX_FEATURES:
        raise InputError(
            f"The numeric inputs and the choices of the others number {count:,}; the limit is "
            f"{MAX_FEATURES:,}. Merge some choices, or leave some inputs out."
        )


def _check_values(X: Array, Y: Array, outputs: Sequence[Output]) -> None:
    check_sizes(len(X), X.shape[1], len(outputs))
    if not np.isfinite(X).all():
        raise InputError("The inputs hold NaN or infinity. Mend or drop those rows.")
    for output, y in zip(outputs, Y.T, strict=True):
        if (
            np.abs(numbers(np.where(np.isnan(y), 0, y), f"Output '{output.name}'")).max(initial=0)
            > LARGEST_OUTPUT
        ):
            raise InputError(
                f"Output '{output.name}' exceeds {LARGEST_OUTPUT:g}. Fit its logarithm, or rescale it."
            )


def _check_points(points: int) -> None:
    if points < MIN_POINTS:
        raise InputError(f"A fit needs at least {MIN_POINTS} distinct points; the data has {points}.")
    if points > MAX_POINTS:
        raise InputError(
            f"The data has {points:,} distinct points; the limit is {MAX_POINTS:,}. Fit a subset."
        )


def _data_notices(variables: Sequence[Variable], declared: Sequence[Output], X: Array, Y: Array) -> list[str]:
    notices = [
        f"Input '{variable.name}' has the same value in every run, so its effect is unknown."
        for variable, column in zip(variables, X.T, strict=True)
        if len(X) and np.ptp(column) == 0
    ]
    for output, y in zip(declared, Y.T, strict=True):
        name, usable, (low, high) = output.name, output.usable(y), output.bounds
        if (absent := int(np.isnan(y).sum())) and not output.optional:
            notices.append(f"'{name}' is missing from {counted(absent, 'run')}, and is fitted to the others.")
        if dropped := int(np.isnan(usable).sum()) - absent:
            notices.append(
                f"'{name}' is on a log scale, so it leaves out {counted(dropped, 'result')} of zero or less."
            )
        slack = 1e-6 * np.abs(np.nan_to_num(y)).max(initial=0)
        if beyond := int(np.sum((usable < low - slack) | (usable > high + slack))):
            notices.append(f"'{name}' has {counted(beyond, 'result')} beyond its declared bounds.")
    return notices + numeric_choices_hint(variables)


def check_model(space: Space, model: ModelChoice, options: Mapping[str, Any]) -> None:
    """Refuse a model's options if they do not suit the inputs, before anything is run."""
    _check_features(space.variables)
    fitter = OutputFitter.of(model, options, 0)
    if options and MODELS.is_built_in(fitter.kind):  # flat results skip the search
        X = np.array([variable.bounds for variable in space.variables]).T
        (data,) = training_sets(space.variables, X, np.zeros((2, 1)))
        if len(data.y) >= MIN_POINTS:
            fitter.model(data, None)
