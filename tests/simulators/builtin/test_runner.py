import pytest

from krigflow.errors import InputError
from krigflow.simulators.problems import get_problem


def inputs_of(name):
    return {variable.name: variable for variable in get_problem(name).variables}


def test_inputs_are_matched_by_name(bench):
    simulator = bench.simulator({"x2": [0, 15], "x1": [-5, 10]}, builtin="branin")
    assert bench.run(simulator, x2=2.475, x1=9.42478).outputs["y"] == pytest.approx(0.397887, abs=1e-6)
    assert not bench.folder().exists()


def test_noise_follows_the_seed(bench):
    inputs = inputs_of("borehole-noisy")
    simulator = bench.simulator(inputs, outputs=["flow"], builtin="borehole-noisy")
    point = {name: variable.high for name, variable in inputs.items()}
    first, again, other = (bench.run(simulator, seed=seed, **point).outputs for seed in (1, 1, 2))
    assert first == again != other


def test_a_value_that_is_not_finite_is_a_failure(bench):
    inputs = inputs_of("borehole")
    outcome = bench.run(
        bench.simulator(inputs, outputs=["flow"], builtin="borehole"), **dict.fromkeys(inputs, 0.0)
    )
    assert outcome.outputs == {}
    assert "not a finite number" in outcome.error


@pytest.mark.parametrize(
    ("inputs", "output", "message"),
    [
        (["x1", "x2"], "Y", "no output 'Y'"),
        (["x1", "x3"], "y", "no input 'x3'"),
        (["x1"], "y", "also needs x2"),
    ],
)
def test_other_names_are_refused(bench, inputs, output, message):
    with pytest.raises(InputError, match=message):
        bench.simulator(dict.fromkeys(inputs, (0, 1)), outputs=[output], builtin="branin")
