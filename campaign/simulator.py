"""The simulator that a definition describes."""

from ..errors import InputError
from ..simulators.simulator import Simulator
from .config.definition import Definition


def simulator_of(definition: Definition) -> Simulator:
    spec = definition.simulator
    if spec is None or (spec.kind is None and definition.function is None):
        raise InputError(
            "[simulator] needs one of builtin, python and command. If a Python program started this "
            "campaign by passing a function to krigflow.run, run that program again to go on with it."
        )
    return Simulator(
        spec,
        variables=definition.inputs,
        outputs=definition.results,
        base=definition.base,
        function=definition.function,
        optional=definition.optional,
        constants=definition.constants,
    )
