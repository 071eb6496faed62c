"""Released import paths that have moved, kept working from one table.

The Gaussian process's parts are here too, so that a surrogate pickled by the first release still opens.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# Old module, or old `module:name`, to the new one. All are within krigflow.
MOVED = {
    "analysis.calibration.posterior": "goals.calibration.posterior",
    "analysis.calibration.posterior:calibrate": "analysis.calibrate:calibrate",
    "analysis.paper_rmse": "analysis.metrics",
    "analysis.report.page": "report.page",
    "campaign.cluster_spec": "campaign.config.cluster",
    "campaign.definition": "campaign.config.definition",
    "flows.deployed": "flows.scheduled",
    "models.blind.model": "models.classic.blind",
    "models.curves.model": "models.fields.model",
    "models.kernels": "models.gp.kernels",
    "models.kriging": "models.classic.kriging",
    "models.outputs": "data.outputs",
    "models.process": "models.gp.posterior",
    "models.process:Process": "models.gp.posterior:GaussianProcess",
    "models.process_model": "models.gp.model",
    "models.process_model:ProcessModel": "models.gp.model:GaussianProcessModel",
    "models.rbf.model": "models.classic.rbf",
    "models.robust.model": "models.classic.robust",
    "models.stochastic": "models.classic.stochastic",
    "models.variables": "inputs.variables",
    "sampling.failures": "models.crashes",
    "sampling.goal": "goals.goal",
    "sampling.learner": "learning.learner",
    "sampling.method": "learning.method",
    "sampling.method:Proposal": "sampling.batch:Proposal",
    "sampling.method:Screening": "sampling.strategies.hkm_hs:Screening",
    "sampling.reliability.estimate": "goals.reliability.estimate",
    "sampling.risk": "sampling.crashes.risk",
    "sampling.space": "inputs.space",
    "sampling.strategies.failure": "goals.reliability.strategy",
    "sampling.strategies.optimum": "goals.optimum.strategy",
    "sampling.terms": "goals.terms",
    "tables.curves": "data.curves",
}


def forwarding(old_module: str) -> Callable[[str], Any]:
    """A module's `__getattr__` that finds its moved names."""
    old = old_module.removeprefix(f"{__package__}.")

    def find(name: str) -> Any:
        target = MOVED.get(f"{old}:{name}") or (old in MOVED and f"{MOVED[old]}:{name}")
        if not target or name.startswith("__"):
            raise AttributeError(f"module '{old_module}' has no attribute '{name}'")
        module, _, attribute = target.partition(":")
        return getattr(import_module(f".{module}", __package__), attribute)

    return find


class _Importer:
    """Makes an empty module that forwards, for each old one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        if package != __package__:
            return None
        if old not in MOVED:
            is_folder = any(each.startswith(f"{old}.") for each in MOVED)
            return ModuleSpec(name, self, is_package=True) if is_folder else None  # type: ignore[arg-type]
        # Prefect reads a deployment's entry point from the file at `origin`.
        new = find_spec(f"{package}.{MOVED[old]}")
        return ModuleSpec(name, self, origin=new and new.origin)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarding(module.__name__)


def install() -> None:
    sys.meta_path.append(_Importer())
