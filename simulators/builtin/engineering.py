"""Closed-form engineering models, with the symbols and ranges usual in computer experiments."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from .problem import Problem, inputs


def borehole(X: Array) -> Array:
    rw, r, Tu, Hu, Tl, Hl, L, Kw = X.T
    log_ratio = np.log(r / rw)
    return 2 * np.pi * Tu * (Hu - Hl) / (log_ratio * (1 + 2 * L * Tu / (log_ratio * rw**2 * Kw) + Tu / Tl))


def otl_circuit(X: Array) -> Array:
    Rb1, Rb2, Rf, Rc1, Rc2, beta = X.T
    base_voltage = 12 * Rb2 / (Rb1 + Rb2)
    gain = beta * (Rc2 + 9)
    return ((base_voltage + 0.74) * gain + 11.35 * Rf + 0.74 * Rf * gain / Rc1) / (gain + Rf)


def piston(X: Array) -> Array:
    M, S, V0, k, P0, Ta, T0 = X.T
    force = P0 * S + 19.62 * M - k * V0 / S
    gas = P0 * V0 * Ta / T0
    volume = S / (2 * k) * (np.sqrt(force**2 + 4 * k * gas) - force)
    return 2 * np.pi * np.sqrt(M / (k + S**2 * gas / volume**2))


def robot_arm(X: Array) -> Array:
    angles, lengths = X[:, :4], X[:, 4:]
    return np.abs(np.sum(lengths * np.exp(1j * np.cumsum(angles, axis=1)), axis=1))


def wing_weight(X: Array) -> Array:
    Sw, Wfw, A, sweep, q, taper, tc, Nz, Wdg, Wp = X.T
    cosine = np.cos(np.radians(sweep))
    shape = Sw**0.758 * (A / cosine**2) ** 0.6 * taper**0.04 * (100 * tc / cosine) ** -0.3
    load = Wfw**0.0035 * q**0.006 * (Nz * Wdg) ** 0.49
    return 0.036 * shape * load + Sw * Wp


BOREHOLE = Problem(
    "borehole",
    "Water flow through a borehole between two aquifers",
    inputs(
        rw=(0.05, 0.15, "m"),
        r=(100, 50_000, "m"),
        Tu=(63_070, 115_600, "m^2/yr"),
        Hu=(990, 1110, "m"),
        Tl=(63.1, 116, "m^2/yr"),
        Hl=(700, 820, "m"),
        L=(1120, 1680, "m"),
        Kw=(9855, 12_045, "m/yr"),
    ),
    {"flow": "m^3/yr"},
    borehole,
)

NOISY_BOREHOLE = replace(
    BOREHOLE,
    name="borehole-noisy",
    description="The borehole with normal noise of 10% of the flow (Ji and Kim)",
    relative_noise=0.1,
)

OTL_CIRCUIT = Problem(
    "otl-circuit",
    "Midpoint voltage of an output-transformerless push-pull circuit",
    inputs(
        Rb1=(50, 150, "kOhm"),
        Rb2=(25, 70, "kOhm"),
        Rf=(0.5, 3, "kOhm"),
        Rc1=(1.2, 2.5, "kOhm"),
        Rc2=(0.25, 1.2, "kOhm"),
        beta=(50, 300, ""),
    ),
    {"voltage": "V"},
    otl_circuit,
)

PISTON = Problem(
    "piston",
    "Cycle time of a piston in a cylinder",
    inputs(
        M=(30, 60, "kg"),
        S=(0.005, 0.02, "m^2"),
        V0=(0.002, 0.01, "m^3"),
        k=(1000, 5000, "N/m"),
        P0=(90_000, 110_000, "Pa"),
        Ta=(290, 296, "K"),
        T0=(340, 360, "K"),
    ),
    {"cycle_time": "s"},
    piston,
)

ROBOT_ARM = Problem(
    "robot-arm",
    "Distance from the shoulder to the end of a plane arm of four segments",
    inputs(
        **{f"angle{segment}": (0, 2 * np.pi, "rad") for segment in range(1, 5)},
        **{f"length{segment}": (0, 1, "m") for segment in range(1, 5)},
    ),
    {"distance": "m"},
    robot_arm,
)

WING_WEIGHT = Problem(
    "wing-weight",
    "Weight of a light aircraft's wing",
    inputs(
        Sw=(150, 200, "ft^2"),
        Wfw=(220, 300, "lb"),
        A=(6, 10, ""),
        sweep=(-10, 10, "deg"),
        q=(16, 45, "lb/ft^2"),
        taper=(0.5, 1, ""),
        tc=(0.08, 0.18, ""),
        Nz=(2.5, 6, ""),
        Wdg=(1700, 2500, "lb"),
        Wp=(0.025, 0.08, "lb/ft^2"),
    ),
    {"weight": "lb"},
    wing_weight,
)

ENGINEERING = (BOREHOLE, NOISY_BOREHOLE, OTL_CIRCUIT, PISTON, ROBOT_ARM, WING_WEIGHT)
