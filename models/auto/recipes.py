"""The forms of model that `auto` tries."""

from dataclasses import dataclass
from typing import Literal

from ..gp.kernels import KernelName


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
    contains: str | None = None  # a simpler recipe that is a special case of it
    last_resort: bool = False  # not tried once another recipe predicts closely


RECIPES = {
    recipe.name: recipe
    for recipe in (
        Recipe("polynomial", "gaussian", trend="sparse"),
        Recipe("plain", "gaussian"),
        Recipe("quadratic", "gaussian", trend="quadratic"),
        Recipe("additive", "gaussian", additive=True, contains="plain"),
        Recipe("rough", "matern32", additive=True),
        Recipe("bent", "matern52", warped=True, transformed=True, last_resort=True),
        Recipe("reshaped", "gaussian", additive=True, warped=True, transformed=True, contains="plain"),
        Recipe("reshaped-matern", "matern52", additive=True, warped=True, transformed=True, contains="bent"),
        Recipe("oblique", "gaussian", rotated=True),
        Recipe("oblique-matern", "matern52", transformed=True, rotated=True),
        Recipe("front", "gaussian", fronted=True, last_resort=True),
        Recipe("logarithmic", "gaussian", additive=True, warped=True, logarithmic=True),
        Recipe("logarithmic-matern", "matern52", additive=True, warped=True, logarithmic=True),
        Recipe("logarithmic-polynomial", "gaussian", trend="sparse", logarithmic=True),
    )
}
# These two are not searched for: each stands alone, where the data leave nothing to fit.
UNINFORMED = Recipe("uninformed", "matern52")
EXACT = Recipe("exact", "matern32")


def recipe_named(name: str) -> Recipe:
    return {**RECIPES, UNINFORMED.name: UNINFORMED, EXACT.name: EXACT}[name]


def rotation_parameters(features: int) -> float:
    """The effective number of parameters in a kernel's axes, of which only the first two matter."""
    return features * min((features - 1) / 2, 2)
