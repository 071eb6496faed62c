"""`OutputFitter`: a model's class, options and seed, which fit every scalar model of a surrogate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any, Self

import numpy as np

from ..options import Options
from .base import Model, State, bound
from .conformance import check_fitted
from .parallel import in_parallel
from .progress import count_output
from .registry import MODELS, ModelChoice, model_class, model_options
from .training import Training


@dataclass(frozen=True)
class OutputFitter:
    """A fitter of scalar models. Each starts from the same seed, so that none depends on their order."""

    kind: type[Model]
    options: Options
    seed: int | Sequence[int]

    @classmethod
    def of(cls, model: ModelChoice, options: Mapping[str, Any], seed: int | Sequence[int]) -> Self:
        """A fitter for a model's name or class, with its options checked."""
        kind = model_class(model)
        return cls(kind, model_options(kind, options), seed)

    def model(self, data: Training, warm: State | None, is_minor: bool = False) -> Model:
        """Fit one scalar model; quickly, if it is a minor part of its output."""
        fit = self.kind._fit_quickly if is_minor else self.kind.fit
        model = fit(data, self.options, np.random.default_rng(self.seed), warm)
        if MODELS.is_built_in(self.kind):
            return bound(model, data, self.options)
        return check_fitted(self.kind, model, data, self.options)

    def share(self, fit: Callable[..., Any], calls: Sequence[tuple[Any, ...]], points: int) -> list[Any]:
        """The result of each call, in parallel for a built-in model; a worker may not find a user's."""
        is_built_in, results = MODELS.is_built_in(self.kind), []
        for result in in_parallel(fit, calls, points) if is_built_in else starmap(fit, calls):
            results.append(result)
            count_output()
        return results
