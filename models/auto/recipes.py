"""The forms of model that `auto` tries."""

from dataclasses import dataclass
from typing import Literal

from ..gp.kernels import KernelName

# Cross-validated errors over the spread. A Gaussian kernel reaches the first only on a very smooth output,
# where a rougher kernel gets no weight. Under the second, the runs are neither few nor noisy.
SMOOTH, CLOSE = 1e-3, 0.015


@dataclass(frozen=True)
class Recipe:
    """A form of Gaussian process. Stored models refer to it by `name`."""

    name: str
    kernel: KernelName
    trend: Literal["constant", "quadratic", "sparse"] = "constant"
    additive: bool = False  # the kernel has shares
    warped: bool = False  # the kernel has warps
    transformed: bool = False  # a Box-Cox transform of the output is fitted
    rotated: bool = False  # the kernel has oblique axes
    logarithmic: bool = False  # the logarithm of the output is modelled
    fronted: bool = False  # a `Front` is one more feature
    pilot: str | None = None  # the recipe whose gradient gives the first axes or fronts
    needless_below: float = 0.0  # an earlier recipe's error, over the spread, at which it is not tried


def _by_name(*recipes: Recipe) -> dict[str, Recipe]:
    return {recipe.name: recipe for recipe in recipes}


RECIPES = _by_name(
    Recipe("polynomial", "gaussian", trend="sparse"),
    Recipe("plain", "gaussian"),
    Recipe("reshaped", "gaussian", additive=True, warped=True, transformed=True),
    Recipe("oblique", "gaussian", rotated=True, pilot="reshaped"),
    Recipe("bent", "matern52", warped=True, transformed=True, needless_below=CLOSE),
    Recipe(
        "reshaped-matern", "matern52", additive=True, warped=True, transformed=True, needless_below=SMOOTH
    ),
    Recipe(
        "oblique-matern",
        "matern52",
        transformed=True,
        rotated=True,
        pilot="reshaped-matern",
        needless_below=SMOOTH,
    ),
    Recipe("front", "gaussian", fronted=True, pilot="reshaped-matern", needless_below=CLOSE),
    Recipe("logarithmic", "gaussian", additive=True, warped=True, logarithmic=True),
    Recipe("logarithmic-polynomial", "gaussian", trend="sparse", logarithmic=True),
)
# Stored models may hold these. They do not compete, since `benchmarks.ablation` shows no gain from them.
RETIRED = _by_name(
    Recipe("quadratic", "gaussian", trend="quadratic"),
    Recipe("additive", "gaussian", additive=True),
    Recipe("rough", "matern32", additive=True),
    Recipe("logarithmic-matern", "matern52", additive=True, warped=True, logarithmic=True),
)
# These two are not searched for: each stands alone, where the data leave nothing to fit.
UNINFORMED = Recipe("uninformed", "matern52")
EXACT = Recipe("exact", "matern32")


def recipe_named(name: str) -> Recipe:
    return (RECIPES | RETIRED | _by_name(UNINFORMED, EXACT))[name]


def rotation_parameters(features: int) -> float:
    """The effective number of parameters in a kernel's axes, of which only the first two matter."""
    return features * min((features - 1) / 2, 2)
