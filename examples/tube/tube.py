"""A steel tube, clamped at one end and loaded at the other. Lengths in mm, forces in N, stresses in MPa."""

import math


def simulate(force, torque, wall, modulus, diameter, length):
    second_moment = math.pi / 64 * (diameter**4 - (diameter - 2 * wall) ** 4)
    bending = force * length * diameter / 2 / second_moment
    shear = torque * diameter / 4 / second_moment
    return {
        "stress": math.sqrt(bending**2 + 3 * shear**2),
        "sag": force * length**3 / (3 * modulus * second_moment),
    }
