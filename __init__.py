"""Adaptive kriging surrogates of expensive simulators.

The names in `__all__` are the public API; the modules that hold them are internal. They are imported when
first used, so that `import krigflow` is quick and never brings in Prefect.
"""

import ast
import inspect
import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

from . import moved
from .errors import (
    CampaignError as CampaignError,
    InputError as InputError,
    KrigflowError as KrigflowError,
    UnsupportedError as UnsupportedError,
)

if TYPE_CHECKING:
    from .analysis.calibrate import calibrate as calibrate
    from .analysis.metrics import paper_rmse as paper_rmse
    from .analysis.optimum import optimize as optimize
    from .analysis.probability import probability as probability
    from .analysis.propagation import Propagation as Propagation, propagate as propagate
    from .analysis.sensitivity import (
        Indices as Indices,
        IndicesAlong as IndicesAlong,
        Sensitivity as Sensitivity,
        sensitivity as sensitivity,
    )
    from .analysis.spread import Spread as Spread
    from .analysis.validation import Score as Score, Validation as Validation, validate as validate
    from .campaign.config.definition import Definition as Definition
    from .campaign.status import Status as Status
    from .campaign.storage.folder import load as load
    from .campaign.versions import Version as Version
    from .data.dataset import Dataset as Dataset
    from .data.outputs import Output as Output
    from .flows.launch import resume as resume, run as run
    from .flows.requested import audit as audit, evaluate as evaluate, exclude as exclude, rerun as rerun
    from .goals.calibration.posterior import Calibration as Calibration, Marginal as Marginal
    from .goals.goal import Goal as Goal
    from .goals.optimum.design import OptimalDesign as OptimalDesign
    from .goals.question import Answer as Answer, Finding as Finding, Question as Question
    from .goals.reliability.probability import Probability as Probability
    from .inputs.distributions import Distribution as Distribution
    from .inputs.space import Space as Space
    from .inputs.variables import Variable as Variable
    from .learning.audit import Audit as Audit, AuditScore as AuditScore
    from .learning.learner import Learner as Learner
    from .models.base import Model as Model
    from .models.error_estimate import ErrorEstimate as ErrorEstimate
    from .models.estimator import KrigflowRegressor as KrigflowRegressor
    from .models.fields.model import CurveModel as CurveModel
    from .models.fitting import FitWarning as FitWarning, fit as fit
    from .models.predictor import Expression as Expression, Predictor as Predictor
    from .models.surrogate import ExtrapolationWarning as ExtrapolationWarning, Surrogate as Surrogate
    from .models.track_record import TrackRecord as TrackRecord
    from .models.training import Training as Training
    from .options import Options as Options
    from .report.page import report as report
    from .sampling.batch import Batch as Batch, Observations as Observations, Proposal as Proposal
    from .sampling.context import OutputModel as OutputModel, SamplingContext as SamplingContext
    from .sampling.strategies.base import Strategy as Strategy
    from .sampling.strategies.hkm_hs import Screening as Screening


def _public_names() -> dict[str, str]:
    """The module of each name that is imported above as itself, so that they are listed only once."""
    tree = ast.parse(inspect.getsource(sys.modules[__name__]))
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    return {each.name: f".{node.module}" for node in imports for each in node.names if each.asname}


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        """Keep the function `report` from being hidden once the folder `report/` is imported."""
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


_HOMES = _public_names()
__all__ = sorted([*_HOMES, "register"])
sys.modules[__name__].__class__ = _Package

_Class = TypeVar("_Class", bound=type)

moved.install()


def register(cls: _Class) -> _Class:
    """Make a `Model`, a `Strategy` or a `Question` of your own known by its name, in this process.

    `load` then opens files that hold that model. Passing the class to `fit`, `Learner` or `run` does so too.

    Parameters
    ----------
    cls : subclass of Model, Strategy or Question

    Returns
    -------
    type
        The class itself, so that this serves as a decorator.

    Examples
    --------
    >>> @krigflow.register
    ... class Lowest(krigflow.Strategy):
    ...     def criterion(self, context):
    ...         return lambda Z: -context.outputs[0].model.mean(Z)
    >>> krigflow.Learner([(0, 1)], strategy="Lowest")
    <Learner 'Lowest': 0 runs told, 0 pending>
    """
    from .goals.goal import QUESTIONS
    from .learning.strategies import STRATEGIES
    from .models.registry import MODELS

    for registry in (MODELS, STRATEGIES, QUESTIONS):
        if isinstance(cls, type) and issubclass(cls, registry.base):
            registry.register(cls)
            return cls
    raise InputError(f"Register a subclass of krigflow.Model, Strategy or Question, not {cls!r}.")


def _unpickle_surrogate(text: str, model: Any) -> "Surrogate":
    """Pickles name this function, so it must keep its name and place."""
    return __getattr__("Surrogate").from_json(text, model, "The pickle")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
