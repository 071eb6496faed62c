"""The models by name. Each is imported when first asked for, so that loading one stays quick."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..options import Options
from ..registry import Registry
from .base import Model

_BUILT_IN = {
    "auto": "models.auto.model:Auto",
    "kriging": "models.classic.kriging:Kriging",
    "universal": "models.classic.kriging:Universal",
    "robust": "models.classic.robust:Robust",
    "blind": "models.classic.blind:Blind",
    "stochastic": "models.classic.stochastic:Stochastic",
    "rbf": "models.classic.rbf:RadialBasis",
}
MODELS = Registry("model", "models.base:Model", _BUILT_IN)
MODEL_NAMES = tuple(_BUILT_IN)
DEFAULT_MODEL = "auto"

ModelChoice = str | type[Model]


def model_class(model: ModelChoice | Model, folder: Path | None = None) -> type[Model]:
    """The class for a name, a `file.py:Class` below `folder`, or the class itself."""
    if isinstance(model, Model):
        if vars(model):  # `fit` is a class method, so whatever the instance holds would be lost
            raise InputError(
                f"Pass the class {type(model).__name__} as the model, and its options as keywords."
            )
        model = type(model)
    return MODELS.find(model, folder)


def model_options(model: ModelChoice, options: Mapping[str, Any]) -> Options:
    """A model's settings, checked, from a `[model]` table or keyword arguments."""
    kind = model_class(model)
    return kind.options_type.checked(options, f"Model '{kind.name}'")
