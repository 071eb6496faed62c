"""Test functions of 3 to 16 inputs: the ten of Shi et al. (2021, Table 5), Ishigami's and two of Feng's."""

import numpy as np

from ...arrays import Array
from .problem import formula

HARTMAN_DEPTHS = np.array([1, 1.2, 3, 3.2])
HARTMAN_3_RATES = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
HARTMAN_3_CENTRES = 1e-4 * np.array(
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381.5, 5743, 8828]]
)
HARTMAN_6_RATES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
HARTMAN_6_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)
SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
SHEKEL_CENTRES = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T
# Each input of F16, counted from one, with the later inputs that it multiplies.
F16_PARTNERS = {
    1: (4, 7, 8, 16),
    2: (3, 7, 10),
    3: (7, 9, 10, 14),
    4: (7, 11, 15),
    5: (6, 10, 12, 16),
    6: (8, 15),
    7: (11, 13),
    8: (10, 15),
    9: (12, 16),
    10: (14,),
    11: (13,),
    12: (14,),
    13: (14,),
}


def hartman(X: Array, rates: Array, centres: Array) -> Array:
    return -np.exp(-np.sum(rates * (X[:, None, :] - centres) ** 2, axis=2)) @ HARTMAN_DEPTHS


def hartman_3(X: Array) -> Array:
    return hartman(X, HARTMAN_3_RATES, HARTMAN_3_CENTRES)


def hartman_6(X: Array) -> Array:
    return hartman(X, HARTMAN_6_RATES, HARTMAN_6_CENTRES)


def shekel(X: Array) -> Array:
    squared_distances = np.sum((X[:, None, :] - SHEKEL_CENTRES) ** 2, axis=2)
    return -np.sum(1 / (squared_distances + SHEKEL_WIDTHS), axis=1)


def michalewicz(X: Array) -> Array:
    position = np.arange(1, X.shape[1] + 1)
    return -np.sum(np.sin(X) * np.sin(position * X**2 / np.pi) ** 20, axis=1)


def levy(X: Array) -> Array:
    w = 1 + (X - 1) / 4
    body, last = w[:, :-1], w[:, -1]
    middle = np.sum((body - 1) ** 2 * (1 + 10 * np.sin(np.pi * body + 1) ** 2), axis=1)
    return np.sin(np.pi * w[:, 0]) ** 2 + middle + (last - 1) ** 2 * (1 + np.sin(2 * np.pi * last) ** 2)


def dixon_price(X: Array) -> Array:
    position = np.arange(2, X.shape[1] + 1)
    return (X[:, 0] - 1) ** 2 + np.sum(position * (2 * X[:, 1:] ** 2 - X[:, :-1]) ** 2, axis=1)


def rosenbrock(X: Array) -> Array:
    return np.sum(100 * (X[:, 1:] - X[:, :-1] ** 2) ** 2 + (X[:, :-1] - 1) ** 2, axis=1)


def rastrigin(X: Array) -> Array:
    return np.sum(10 + X**2 - 10 * np.cos(2 * np.pi * X), axis=1)


def f16(X: Array) -> Array:
    pairs = np.eye(16)
    for row, columns in F16_PARTNERS.items():
        pairs[row - 1, np.array(columns) - 1] = 1
    factors = X**2 + X + 1
    return np.sum((factors @ pairs) * factors, axis=1)


def ishigami(X: Array) -> Array:
    x1, x2, x3 = X.T
    return np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2


def feng_quadratic(X: Array) -> Array:
    """The quadratic test function of Feng et al. (2022), Eq. 15."""
    active = X[:, :6]
    neighbours = np.sum(active[:, :-1] * active[:, 1:], axis=1)
    return 9 + np.sum(15 * active + 10 * active**2, axis=1) + 12.5 * neighbours


def gramacy_lee(X: Array) -> Array:
    """The test function of Feng et al. (2022), Eq. 16, with the power covering the factor 0.9 too."""
    x1, x2, x3, x4 = X[:, :4].T
    return np.exp(np.sin((0.9 * (x1 + 0.48)) ** 10)) + x2 * x3 + x4


MANY_INPUTS = (
    formula("hartman-3", "Hartman function: four smooth wells", hartman_3, [(0, 1)] * 3),
    formula("hartman-6", "Hartman function: four wells in a flat plain", hartman_6, [(0, 1)] * 6),
    formula("shekel", "Shekel function: ten narrow wells", shekel, [(0, 10)] * 4),
    formula("michalewicz-5", "Michalewicz function: steep ridges", michalewicz, [(0, np.pi)] * 5),
    formula("michalewicz-10", "Michalewicz function: steep ridges", michalewicz, [(0, np.pi)] * 10),
    formula("levy", "Levy function: many local minima", levy, [(-10, 10)] * 8),
    formula("dixon-price", "Dixon-Price function: a quartic valley", dixon_price, [(-10, 10)] * 9),
    formula("rosenbrock", "Rosenbrock function: a curved valley", rosenbrock, [(-2.048, 2.048)] * 10),
    formula("rastrigin", "Rastrigin function: ripples on a bowl", rastrigin, [(-5.12, 5.12)] * 12),
    formula("f16", "F16 function: products of quadratics", f16, [(-1, 1)] * 16),
    formula("ishigami", "Ishigami function: x3 acts only with x1", ishigami, [(-np.pi, np.pi)] * 3),
    formula("feng-quadratic", "Feng's quadratic: six of twelve inputs act", feng_quadratic, [(0, 1)] * 12),
    formula("gramacy-lee", "Gramacy and Lee's function: four of six inputs act", gramacy_lee, [(0, 1)] * 6),
)
