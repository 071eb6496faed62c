"""The simulator that a definition describes."""

from ..errors import InputError
from ..simulators.results.derivation import Derivation, Recipe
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
        recipes=_recipes(definition),
    )


def derivation_of(definition: Definition) -> Derivation:
    """How its outputs follow from a run, or from each other. Raises `InputError` for a faulty expression."""
    tables = definition.simulator.tables if definition.simulator else {}
    return Derivation(definition.inputs, definition.constants, _recipes(definition), tables)


def _recipes(definition: Definition) -> dict[str, Recipe]:
    declared = {each.name: Recipe(each.value, each.over, each.positions) for each in definition.all_outputs}
    return {name: declared.get(name, Recipe()) for name in definition.results}
