"""Test functions of two inputs: the six of Shi et al. (2021, Table 4) and Martin's four examples."""

import numpy as np

from ...arrays import Array
from .problem import formula


def alpine(X: Array) -> Array:
    return np.abs(X * np.sin(X) + 0.1 * X).sum(axis=1)


def bukin(X: Array) -> Array:
    x1, x2 = X.T
    return 100 * np.sqrt(np.abs(x2 - 0.01 * x1**2)) + 0.01 * np.abs(x1 + 10)


def goldstein_price(X: Array) -> Array:
    x1, x2 = X.T
    first = 19 - 14 * x1 + 3 * x1**2 - 14 * x2 + 6 * x1 * x2 + 3 * x2**2
    second = 18 - 32 * x1 + 12 * x1**2 + 48 * x2 - 36 * x1 * x2 + 27 * x2**2
    return (1 + (x1 + x2 + 1) ** 2 * first) * (30 + (2 * x1 - 3 * x2) ** 2 * second)


def mccormick(X: Array) -> Array:
    x1, x2 = X.T
    return np.sin(x1 + x2) + (x1 - x2) ** 2 - 1.5 * x1 + 2.5 * x2 + 1


def schwefel(X: Array) -> Array:
    return np.sum(418.9829 - X * np.sin(np.sqrt(np.abs(X))), axis=1)


def six_hump(X: Array) -> Array:
    x1, x2 = X.T
    return 4 * x1**2 - 2.1 * x1**4 + x1**6 / 3 + x1 * x2 - 4 * x2**2 + 4 * x2**4


def osio_amon(X: Array) -> Array:
    x1, x2 = X.T
    shifted = x1 - 0.5
    wave = np.cos(6 * shifted) + np.sin(1 / (np.abs(shifted) + 0.31))
    return wave + 3.1 * np.abs(x1 - 0.7) + 2 * shifted + 0.5 * x2


def mystery(X: Array) -> Array:
    x1, x2 = X.T
    bowl = 2 + 0.01 * (x2 - x1**2) ** 2 + (1 - x1) ** 2 + 2 * (2 - x2) ** 2
    return bowl + 7 * np.sin(0.5 * x1) * np.sin(0.7 * x1 * x2)


def branin(X: Array) -> Array:
    x1, x2 = X.T
    valley = x2 - 5.1 / (4 * np.pi**2) * x1**2 + 5 / np.pi * x1 - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x1) + 10


TWO_INPUTS = (
    formula("alpine", "Alpine function: many kinks", alpine, [(-10, 10)] * 2),
    formula("bukin", "Bukin function no. 6: a sharp, curved valley", bukin, [(-15, -5), (-3, 3)]),
    formula("goldstein-price", "Goldstein-Price function: six decades", goldstein_price, [(-2, 2)] * 2),
    formula("mccormick", "McCormick function: a smooth plate", mccormick, [(-1.5, 4), (-3, 4)]),
    formula("schwefel", "Schwefel function: many local minima", schwefel, [(-500, 500)] * 2),
    formula("six-hump", "Six-hump camel function", six_hump, [(-2, 2)] * 2),
    formula("six-hump-martin", "Six-hump camel function on Martin's domain", six_hump, [(-2, 2), (-1, 1)]),
    formula("osio-amon", "Osio and Amon's function: kinked in x1, linear in x2", osio_amon, [(0, 1)] * 2),
    formula("mystery", "Sasena's multimodal 'mystery' function", mystery, [(0, 5)] * 2),
    formula("branin", "Branin function: three equal minima", branin, [(-5, 10), (0, 15)]),
)
