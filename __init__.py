"""Adaptive kriging surrogates of expensive simulators.

The names in `__all__` are the public API; the modules that hold them are internal. They are imported when
first used, so that `import krigflow` is quick and never brings in Prefect.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from . import moved
from .errors import CampaignError, InputError, KrigflowError, UnsupportedError

if TYPE_CHECKING:
    from .analysis.calibration.posterior import Calibration, Marginal, calibrate
    from .analysis.metrics import paper_rmse
    from .analysis.optimum import OptimalDesign, optimize
    from .analysis.probability import probability
    from .analysis.propagation import Spread, propagate
    from .analysis.report.page import report
    from .analysis.sensitivity import Indices, IndicesAlong, Sensitivity, sensitivity
    from .analysis.validation import Score, Validation, validate
    from .campaign.amending import exclude
    from .campaign.config.definition import Definition
    from .campaign.status import Status
    from .campaign.storage.folder import load_surrogate as load
    from .campaign.versions import Version
    from .flows.launch import resume, run
    from .flows.requested import evaluate, rerun
    from .inputs.distributions import Distribution
    from .inputs.space import Space
    from .inputs.variables import Variable
    from .models.base import Model
    from .models.curves.model import CurveModel
    from .models.error_estimate import ErrorEstimate
    from .models.estimator import KrigflowRegressor
    from .models.fitting import FitWarning, fit
    from .models.outputs import Output
    from .models.predictor import Expression, Predictor
    from .models.surrogate import ExtrapolationWarning, Surrogate
    from .models.training import Training
    from .options import Options
    from .sampling.batch import Batch, Observations, Proposal
    from .sampling.context import OutputModel, SamplingContext
    from .sampling.goal import Goal
    from .sampling.learner import Learner
    from .sampling.reliability.estimate import Probability
    from .sampling.strategies.base import Strategy
    from .sampling.strategies.hkm_hs import Screening

__all__ = [
    "Batch",
    "Calibration",
    "CampaignError",
    "CurveModel",
    "Definition",
    "Distribution",
    "ErrorEstimate",
    "Expression",
    "ExtrapolationWarning",
    "FitWarning",
    "Goal",
    "Indices",
    "IndicesAlong",
    "InputError",
    "KrigflowError",
    "KrigflowRegressor",
    "Learner",
    "Marginal",
    "Model",
    "Observations",
    "OptimalDesign",
    "Options",
    "Output",
    "OutputModel",
    "Predictor",
    "Probability",
    "Proposal",
    "SamplingContext",
    "Score",
    "Screening",
    "Sensitivity",
    "Space",
    "Spread",
    "Status",
    "Strategy",
    "Surrogate",
    "Training",
    "UnsupportedError",
    "Validation",
    "Variable",
    "Version",
    "calibrate",
    "evaluate",
    "exclude",
    "fit",
    "load",
    "optimize",
    "paper_rmse",
    "probability",
    "propagate",
    "register",
    "report",
    "rerun",
    "resume",
    "run",
    "sensitivity",
    "validate",
]

_HOMES = {
    "Batch": "sampling.batch:Batch",
    "Calibration": "analysis.calibration.posterior:Calibration",
    "CurveModel": "models.curves.model:CurveModel",
    "Definition": "campaign.config.definition:Definition",
    "Distribution": "inputs.distributions:Distribution",
    "ErrorEstimate": "models.error_estimate:ErrorEstimate",
    "Expression": "models.predictor:Expression",
    "ExtrapolationWarning": "models.surrogate:ExtrapolationWarning",
    "FitWarning": "models.fitting:FitWarning",
    "Goal": "sampling.goal:Goal",
    "Indices": "analysis.sensitivity:Indices",
    "IndicesAlong": "analysis.sensitivity:IndicesAlong",
    "KrigflowRegressor": "models.estimator:KrigflowRegressor",
    "Learner": "sampling.learner:Learner",
    "Marginal": "analysis.calibration.posterior:Marginal",
    "Model": "models.base:Model",
    "Observations": "sampling.batch:Observations",
    "OptimalDesign": "analysis.optimum:OptimalDesign",
    "Options": "options:Options",
    "Output": "models.outputs:Output",
    "OutputModel": "sampling.context:OutputModel",
    "Predictor": "models.predictor:Predictor",
    "Probability": "sampling.reliability.estimate:Probability",
    "Proposal": "sampling.batch:Proposal",
    "SamplingContext": "sampling.context:SamplingContext",
    "Score": "analysis.validation:Score",
    "Screening": "sampling.strategies.hkm_hs:Screening",
    "Sensitivity": "analysis.sensitivity:Sensitivity",
    "Space": "inputs.space:Space",
    "Spread": "analysis.propagation:Spread",
    "Status": "campaign.status:Status",
    "Strategy": "sampling.strategies.base:Strategy",
    "Surrogate": "models.surrogate:Surrogate",
    "Training": "models.training:Training",
    "Validation": "analysis.validation:Validation",
    "Variable": "inputs.variables:Variable",
    "Version": "campaign.versions:Version",
    "calibrate": "analysis.calibration.posterior:calibrate",
    "evaluate": "flows.requested:evaluate",
    "exclude": "campaign.amending:exclude",
    "fit": "models.fitting:fit",
    "load": "campaign.storage.folder:load_surrogate",
    "optimize": "analysis.optimum:optimize",
    "paper_rmse": "analysis.metrics:paper_rmse",
    "probability": "analysis.probability:probability",
    "propagate": "analysis.propagation:propagate",
    "report": "analysis.report.page:report",
    "rerun": "flows.requested:rerun",
    "resume": "flows.launch:resume",
    "run": "flows.launch:run",
    "sensitivity": "analysis.sensitivity:sensitivity",
    "validate": "analysis.validation:validate",
}

_Class = TypeVar("_Class", bound=type)

moved.install()


def register(cls: _Class) -> _Class:
    """Make a `Model` or a `Strategy` of your own known by its name, in this process.

    `load` then opens files that hold that model. Passing the class to `fit`, `Learner` or `run` does so too.

    Parameters
    ----------
    cls : subclass of Model or Strategy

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
    from .models.registry import MODELS
    from .sampling.strategies.registry import STRATEGIES

    for registry in (MODELS, STRATEGIES):
        if isinstance(cls, type) and issubclass(cls, registry.base):
            registry.register(cls)
            return cls
    raise InputError(f"Register a subclass of krigflow.Model or krigflow.Strategy, not {cls!r}.")


def _unpickle_surrogate(text: str, model: Any) -> "Surrogate":
    """Pickles name this function, so it must keep its name and place."""
    return __getattr__("Surrogate").from_json(text, model, "The pickle")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    module, attribute = _HOMES[name].split(":")
    return getattr(import_module(f".{module}", __name__), attribute)


def __dir__() -> list[str]:
    return __all__
