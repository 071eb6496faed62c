import numpy as np
import pytest

from benchmarks.optimization.problems import PUBLISHED
from benchmarks.optimization.searches import SearchEndedError, Simulator

DESIGNS = {
    "g24": [2.32952, 3.17849],
    "spring": [0.051689061, 0.356717741, 11.28896566],
    "pressure-vessel": [0.778169, 0.384649, 40.319619, 200],
    "welded-beam": [0.205730, 3.470489, 9.036624, 0.205730],
    "truss-stress": [7.94, 0.1, 8.06, 3.94, 0.1, 0.1, 5.74, 5.57, 5.57, 0.1],
    "truss-deflection": [30.52, 0.1, 23.20, 15.22, 0.1, 0.551, 7.457, 21.04, 21.53, 0.1],
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_published_design_has_the_stated_optimum_on_a_border(name):
    objective, *limits = PUBLISHED[name].function(np.array([DESIGNS[name]]))[0]
    assert objective == pytest.approx(PUBLISHED[name].optimum, rel=1e-4)
    assert max(limits) == pytest.approx(0, abs=1e-3)


def test_only_a_strictly_feasible_run_ends_a_search():
    simulator = Simulator(PUBLISHED["g24"])
    simulator(np.array([2.32952, 3.1786]))
    with pytest.raises(SearchEndedError):
        simulator(np.array([2.32952, 3.17]))
    assert simulator.gaps[0] == np.inf
