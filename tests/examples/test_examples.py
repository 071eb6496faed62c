import itertools
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

from support.simulators import Bench

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(tmp_path):
    """Evaluates an example's simulator, with the runs kept out of the repository."""
    runs, benches = Bench(tmp_path), []

    def load(name):
        definition = tomllib.loads((EXAMPLES / name / f"{name}.toml").read_text())
        benches.append(Bench(EXAMPLES / name))
        simulator = benches[-1].simulator(
            definition["inputs"], definition["outputs"], **definition["simulator"]
        )
        return definition["inputs"], lambda **inputs: runs.run(simulator, **inputs).outputs

    yield load
    for bench in benches:
        bench.close()


def test_the_beam_agrees_with_the_handbook(example):
    _, evaluate = example("beam")
    rigidity, per_metre = 70e9 * 0.03 * 0.08**3 / 12, 2700 * 0.03 * 0.08
    expected = {
        "deflection": 1000 * (200 * 2**3 / 3 + 9.81 * per_metre * 2**4 / 8) / rigidity,
        "frequency": 1.8751041**2 / (2 * math.pi * 2**2) * math.sqrt(rigidity / per_metre),
    }
    assert evaluate(length=2.0, depth=0.08, plates=3, material="aluminium") == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.system
def test_ngspice_agrees_with_the_transfer_function_at_every_corner(example):
    inputs, evaluate = example("filter")
    for R, L, C in itertools.product(*((each["low"], each["high"]) for each in inputs.values())):
        outputs = evaluate(resistance=R, inductance=L, capacitance=C)
        s, shape = 2j * math.pi * 1000, 1 - R**2 * C / (2 * L)
        cutoff = math.sqrt((shape + math.hypot(shape, 1)) / (L * C)) / (2 * math.pi)
        assert outputs["cutoff"] == pytest.approx(cutoff, rel=1e-4)
        assert outputs["gain"] == pytest.approx(-20 * math.log10(abs(1 + s * R * C + s**2 * L * C)), abs=1e-4)
        response = outputs["response"]
        s = 2j * math.pi * response.positions
        assert len(response) == 2001
        assert response.values == pytest.approx(-20 * np.log10(abs(1 + s * R * C + s**2 * L * C)), abs=1e-3)


BREAKS_DOWN = """An RC circuit beside a source that has no solution after 1 ms
V1 a 0 DC 0 PULSE(0 {{ a }}e3 0 1n 1n 1 2)
R1 a b 1k
C1 b 0 1u
B1 c 0 V=time>1m ? 1/(v(c)>0.5?1e9:1) : 0
R2 c 0 1
.control
tran 10u END
meas tran peak max v(b)
quit 0
.endc
.end
"""


@pytest.mark.system
def test_ngspice_gets_a_scaled_value_and_an_aborted_analysis_is_not_taken_in_silence(tmp_path, caplog):
    bench = Bench(tmp_path)
    table = {"command": "ngspice -b rc.cir", "templates": ["rc.cir"], "patterns": {"y": r"^peak\s*=\s*(\S+)"}}
    bench.write("rc.cir", BREAKS_DOWN.replace("END", "0.5m"))
    peak = bench.run(bench.simulator(**table), a=2.5e-05).outputs["y"]
    assert peak == pytest.approx(0.025 * (1 - math.exp(-0.5)), rel=1e-3)
    assert not caplog.messages
    bench.write("rc.cir", BREAKS_DOWN.replace("END", "5m"))
    bench.run(bench.simulator(**table))
    assert "simulation(s) aborted" in caplog.text
    assert (
        "simulation(s) aborted" in bench.run(bench.simulator(**table, fail_on="aborted")).error.split("\n")[0]
    )
