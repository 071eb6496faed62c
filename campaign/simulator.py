"""The simulator that a definition describes."""

import os
import shutil
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from ..data.outputs import Output, outputs_named
from ..errors import InputError
from ..simulators.results.derivation import Derivation
from ..simulators.results.validity import Validity
from ..simulators.simulator import Simulator, ended_well
from .config.concerns import ProblemSpec
from .config.definition import Definition
from .storage.receipts import run_folder
from .storage.records import Evaluation


def simulator_of(definition: ProblemSpec) -> Simulator:
    """The simulator that a problem describes. The caller closes it."""
    spec = definition.simulator
    if spec is None or (spec.kind is None and definition.function is None):
        raise InputError(
            "[simulator] needs one of builtin, python and command. If a Python program started this "
            "campaign by passing a function to krigflow.run, run that program again to go on with it."
        )
    return Simulator(
        spec,
        variables=definition.inputs,
        outputs=_results(definition),
        base=definition.base,
        function=definition.function,
        optional=definition.optional,
        constants=definition.constants,
        valid_if=definition.valid_if,
    )


def check_simulator(definition: Definition, simulator: Simulator) -> None:
    """Raise `InputError` for every mistake in the simulator that shows on this machine."""
    spec = definition.simulator
    if spec is None or not _awaits_a_prologue(definition):
        simulator.check()
        return
    # A command with a PATH of its own is looked up only when it runs.
    spec = spec.model_copy(update={"env": {"PATH": os.defpath, **spec.env}})
    with closing(simulator_of(definition.replace({"simulator": spec}))) as stand_in:
        stand_in.check()


def _awaits_a_prologue(definition: Definition) -> bool:
    """Whether a program is not here, but a job's prologue may put it on the PATH."""
    spec, cluster = definition.simulator, definition.cluster
    if not (spec and cluster and cluster.dispatch == "jobs" and cluster.options.get("job_script_prologue")):
        return False
    return not all(
        "/" in program or shutil.which(program) or (definition.base / program).exists()
        for program, *_ in spec.commands
    )


def derivation_of(definition: ProblemSpec) -> Derivation:
    """How a problem's outputs follow from a run or each other. A faulty expression is an `InputError`."""
    tables = definition.simulator.tables if definition.simulator else {}
    return Derivation(definition.inputs, definition.constants, _results(definition), tables)


def validity_of(definition: ProblemSpec) -> Validity:
    """The conditions that a problem's runs must meet. A faulty one is an `InputError`."""
    tables = definition.simulator.tables if definition.simulator else {}
    return Validity(
        definition.valid_if, definition.inputs, definition.constants, _results(definition), tables
    )


def check_formulas(definition: ProblemSpec) -> None:
    """Raise `InputError` for a mistake in an output's expression or in `valid_if`."""
    derivation_of(definition)
    validity_of(definition)


def _results(definition: ProblemSpec) -> list[Output]:
    return outputs_named(definition.results, definition.all_outputs)


def must_run_again(
    campaign: Path, failures: Sequence[Evaluation], simulator: Simulator | None = None
) -> list[int]:
    """The ids of the failures that no other reading can mend. Without a simulator, it counts as unedited."""
    present = simulator.fingerprint() if simulator and failures else None

    def needs_a_run(evaluation: Evaluation) -> bool:
        outcome, findings = evaluation.outcome, evaluation.outcome.findings
        if not ended_well(outcome, run_folder(campaign, evaluation.run.id)):
            return True
        if findings.verdict in ("rejected", "invalid"):
            # With no value at all, the solver did fail as it said.
            return not outcome.values and all(each.value is None for each in findings.earlier)
        # A told run has no fingerprint, so nothing shows that the simulator was mended since.
        is_edited = bool(outcome.fingerprint) and present not in (None, outcome.fingerprint)
        return findings.verdict in (None, "incomplete") and is_edited

    return [each.run.id for each in failures if needs_a_run(each)]
