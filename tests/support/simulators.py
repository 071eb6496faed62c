"""Building and running real simulators in a test's own folder."""

import textwrap
import threading

from krigflow.data.outputs import parse_outputs
from krigflow.inputs.variables import parse_variable
from krigflow.simulators.request import RunRequest
from krigflow.simulators.simulator import Simulator
from krigflow.simulators.spec import SimulatorSpec
from support.processes import wait_until


class Bench:
    """A definition's folder, and the simulators made in it."""

    def __init__(self, base):
        self.base = base
        self.stop = threading.Event()
        self._simulators = []

    def write(self, name, content, executable=False):
        path = self.base / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())
        if executable:
            path.chmod(0o755)
        return path

    def simulator(self, inputs=None, outputs=("y",), function=None, optional=(), constants=None, **table):
        """`outputs` are names, or as in a definition a table of their keys."""
        simulator = Simulator(
            SimulatorSpec(**table),
            variables=[parse_variable(name, each) for name, each in (inputs or {"a": [0, 10]}).items()],
            outputs=parse_outputs(outputs),
            base=self.base,
            function=function,
            optional=optional,
            constants=constants or {},
        )
        self._simulators.append(simulator)
        simulator.check()
        return simulator

    def shell(self, script, **table):
        return self.simulator(command=["sh", "-c", script], **table)

    def folder(self, id=1):
        return self.base / "study" / "runs" / str(id)

    def run(self, simulator, id=1, seed=7, **inputs):
        return simulator.run(RunRequest(id, inputs or {"a": 1.0}, seed, self.folder(id)), self.stop)

    def reread(self, simulator, earlier, id=1, seed=7, **inputs):
        reading = simulator.read_again(RunRequest(id, inputs or {"a": 1.0}, seed, self.folder(id)), earlier)
        return reading.values if reading else None

    def recorded_pids(self, count, id=1):
        """The process ids that a simulator appends to `pids`, once there are enough."""
        path = self.folder(id) / "pids"
        wait_until(lambda: path.exists() and path.read_text().count("\n") >= count)
        return [int(word) for word in path.read_text().split()]

    def close(self):
        self.stop.set()
        for simulator in self._simulators:
            simulator.close()
