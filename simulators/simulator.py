"""One way to evaluate a built-in problem, a Python function or an external program."""

import logging
import re
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ..data.outputs import Output
from ..errors import InputError
from ..inputs.variables import Value, Variable
from .builtin.runner import BuiltinRunner
from .function.runner import FunctionRunner
from .program.runner import ProgramRunner
from .request import Findings, Interrupted, Outcome, RunFailed, RunRecord, RunRequest, verdict_of
from .results.derivation import Derivation
from .results.logs import explained
from .results.outputs import Reading
from .results.patterns import PartOfNumber, find_rejections, find_unmet
from .results.validity import Validity
from .runner import Runner, Study
from .spec import SimulatorSpec

logger = logging.getLogger(__name__)

# Runs of format version 1 have no record and no `unread`; only the reason that was stored then tells one that
# lacked an output from a crash. These are that version's words, and do not follow later messages.
_UNREAD_IN_VERSION_1 = re.compile(
    r"(?!\S+: |.* cannot be (?:filled in|loaded by))"
    r"(?:nothing in .+ matches '|the program wrote no |.+ is empty$|.+ is not valid JSON: |.+ is larger than "
    r"|'.+' takes only '|.+ gave no '|.+ gave .+, (?:which is not a finite number|not one number for each))"
)


class Simulator:
    """A simulator that evaluates from any number of threads, and can be pickled for a cluster's workers.

    Parameters
    ----------
    spec : SimulatorSpec
    variables : sequence of Variable
    outputs : sequence of Output
    base : Path
        Where the relative paths of `spec` start.
    function : callable, optional
        The simulator, in place of one that `spec` names.
    optional : collection of str
        The outputs that a good run may lack.
    constants : mapping
        Inputs with a fixed value, which are added to those of each request.
    valid_if : sequence of str
        Conditions on the inputs and outputs, without which a run has failed.
    """

    def __init__(
        self,
        spec: SimulatorSpec,
        *,
        variables: Sequence[Variable],
        outputs: Sequence[Output],
        base: Path,
        function: Callable[..., Any] | None = None,
        optional: Collection[str] = frozenset(),
        constants: Mapping[str, Value] = MappingProxyType({}),
        valid_if: Sequence[str] = (),
    ) -> None:
        self.spec = spec
        self._optional = frozenset(optional)
        self._derivation = Derivation(variables, constants, outputs, spec.tables)
        self._validity = Validity(valid_if, variables, constants, outputs, spec.tables)
        self._study = Study(spec, tuple(variables), dict(constants), self._derivation, Path(base).absolute())
        self._warned_of: set[str] = set()
        self._runner: Runner
        if function is not None or spec.python is not None:
            self._runner = FunctionRunner(self._study, function)
        elif spec.commands:
            self._runner = ProgramRunner(self._study)
        elif spec.builtin is not None:
            self._runner = BuiltinRunner(spec.builtin, self._study)
        else:
            raise InputError("[simulator] needs one of builtin, python and command.")

    def check(self) -> None:
        """Raise `InputError` for every mistake that shows without running an evaluation."""
        self._runner.check()

    def fingerprint(self) -> dict[str, str]:
        """Short digests of the command, files and code as they now stand, by names that the user knows."""
        return self._runner.fingerprint()

    def run(self, request: RunRequest, stop: threading.Event) -> Outcome:
        """Evaluate, with retries. Raises `Interrupted` once `stop` is set, and `OSError` on a full disk."""
        outcome, reading = self.run_and_read(request, stop)
        for topic, warning in reading.warnings.items():
            if outcome.error is None and topic not in self._warned_of:
                self._warned_of.add(topic)
                logger.warning("Evaluation %d: %s", request.id, warning)
        return outcome

    def run_and_read(self, request: RunRequest, stop: threading.Event) -> tuple[Outcome, Reading]:
        """Evaluate as `run` does, and also return where the last attempt found each output, or why not."""
        request = self._completed(request)
        started = time.time()
        attempts = 0
        while not stop.is_set():
            attempts += 1
            outcome, reading = self._attempt(request, stop, Outcome({}, None, started, 0.0, attempts))
            if outcome.error is None or (attempts > self.spec.retries and not stop.is_set()):
                return replace(outcome, finished=time.time()), reading
        raise Interrupted

    def _attempt(
        self, request: RunRequest, stop: threading.Event, outcome: Outcome
    ) -> tuple[Outcome, Reading]:
        try:
            reading = self._runner.attempt(request, stop, outcome.fingerprint)
        except RunFailed as crash:
            return replace(outcome, error=self._explained(crash, request)), Reading()
        self._derivation.finish(reading, request.inputs)
        faults = reading.faults
        findings = Findings(tables=reading.shapes)
        outcome = replace(outcome, outputs=reading.values, unread=tuple(faults), findings=findings)
        missed = tuple(
            name
            for name, fault in faults.items()
            if name not in self._optional or isinstance(fault, PartOfNumber)
        )
        if rejections := self._validity.rejections(request.inputs, reading.values, self.rejections(request)):
            key, reason = next(iter(rejections.items()))
            reason = self._explained(RunFailed(reason), request)
            return outcome.failing(verdict_of(key), reason, missed=missed, rejections=rejections), reading
        if missed or (faults and not reading.values):
            reason = self._explained(faults[(missed or outcome.unread)[0]], request)
            return outcome.failing("incomplete", reason, missed=missed), reading
        return outcome, reading

    def _explained(self, fault: RunFailed, request: RunRequest) -> str:
        has_logs = not isinstance(self._runner, BuiltinRunner)
        return (
            (explained(fault, request.folder) if has_logs else str(fault)).encode(errors="replace").decode()
        )

    def read_again(self, request: RunRequest, earlier: Outcome) -> Reading | None:
        """Read a kept run again under the present outputs, patterns and tables. Nothing is run or written.

        Parameters
        ----------
        request : RunRequest
            The run, with the folder that it left. A built-in problem needs none: it is evaluated again.
        earlier : Outcome
            How it ended.

        Returns
        -------
        Reading or None
            What the folder holds. None if it is gone, or is not that of a run that ended well.
        """
        if not self.has_own_folder(request, earlier) and not isinstance(self._runner, BuiltinRunner):
            return None
        request = self._completed(request)
        if (
            not ended_well(earlier, request.folder)
            or (reading := self._runner.reread(request, earlier)) is None
        ):
            return None
        self._derivation.finish(reading, request.inputs)
        return reading

    def has_own_folder(self, request: RunRequest, outcome: Outcome) -> bool:
        """Whether the folder is there and gave this outcome, which was not told over a failed attempt."""
        if (record := RunRecord.read(request.folder)) is None:
            return request.folder.is_dir()
        return bool(outcome.fingerprint) and (record.ended_well or _is_rejected_in_version_2(outcome, record))

    def rejections(self, request: RunRequest) -> dict[str, str]:
        """The reason for which each pattern of `fail_on` and `require` fails a kept run, by its key."""
        folder, record = request.folder, RunRecord.read(request.folder)
        supplied = record.supplied if record else ()
        unmet = find_unmet(folder, self.spec.require, supplied)
        return find_rejections(folder, self.spec.fail_on, supplied) | unmet

    def _completed(self, request: RunRequest) -> RunRequest:
        constants = {
            name: value for name, value in self._study.constants.items() if name not in request.inputs
        }
        return replace(request, inputs=request.inputs | constants, folder=request.folder.absolute())

    def close(self) -> None:
        """End the worker processes that wait for more work."""
        self._runner.close()


def ended_well(outcome: Outcome, folder: Path) -> bool:
    """Whether the simulator came to a good end, so that any fault lay in how its results were read."""
    if outcome.error is None or outcome.unread or outcome.findings.verdict:
        return True
    # Earlier formats have no verdict. An outcome without a fingerprint was told, or lost by a scheduler.
    if (record := RunRecord.read(folder)) is None:
        return _UNREAD_IN_VERSION_1.match(outcome.error.partition("\n")[0]) is not None
    return bool(outcome.fingerprint) and (record.ended_well or _is_rejected_in_version_2(outcome, record))


def _is_rejected_in_version_2(outcome: Outcome, record: RunRecord) -> bool:
    """Whether `fail_on` alone failed a run of that version, which recorded it as it did a crash."""
    if record.version != 2:
        return False
    return outcome.error is None or bool(outcome.findings.verdict) or outcome.error.startswith("fail_on: ")
