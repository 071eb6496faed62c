"""The fitted models of a stored surrogate, rebuilt with no search."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..data.outputs import Output
from ..errors import InputError
from ..limits import MAX_POINTS
from ..user_code import naming_the_line
from .base import Model, State, bound
from .fitted_output import OutputRuns, fitted_class
from .registry import MODELS, ModelChoice, model_class, model_options
from .storage import Document
from .threads import blas_threads_for
from .training import Training, training_sets


def class_of(name: str, given: ModelChoice | None, source: str) -> type[Model]:
    """The class of a stored model: the one given, or else the one known by that name."""
    if given is not None:
        if (kind := model_class(given)).name != name:
            raise InputError(f"{source} holds a model '{name}', not '{kind.name}'.")
        return kind
    if not MODELS.has(name):
        raise InputError(
            f"There is no model '{name}' built in, and loading {source} runs no code. If it is your own, "
            "pass its class: krigflow.load(path, model=Class), or --model file.py:Class to a command."
        )
    return model_class(name)


def restore_models(
    kind: type[Model], document: Document, declared: Sequence[Output], Y: Array, noise: Array | None
) -> tuple[Model, ...]:
    """The `Surrogate.models` that a document holds."""
    options, X = model_options(kind, document.options), np.array(document.X)

    def restore(data: Training, state: State) -> Model:
        with naming_the_line():
            return bound(kind.restore(data, state), data, options)

    with np.errstate(invalid="ignore", divide="ignore"):
        sets = training_sets(document.inputs, X, Y, noise)
        if len(sets[0].y) > MAX_POINTS or not np.isfinite(sets[0].Z).all():
            raise InputError("no model could have been fitted to its X.")
        with blas_threads_for(len(sets[0].y)):
            models = []
            for data, y, stored, output in zip(sets, Y.T, document.outputs, declared, strict=True):
                runs = OutputRuns(output, document.inputs, X[~np.isnan(y)], data)
                models.append(fitted_class(output).restore(runs, stored, restore))
            if not all(np.isfinite(model.predict(model.data.Z[:1])).all() for model in models):
                raise InputError("its hyperparameters give no finite prediction.")
    return tuple(models)
