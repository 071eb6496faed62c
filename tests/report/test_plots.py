import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from PIL import Image

from krigflow.campaign.storage.records import FitRecord
from krigflow.models.error_estimate import ErrorEstimate
from krigflow.report.plots import convergence_figure, convergence_png

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
UNKNOWN = ErrorEstimate(None, None, None)


def history(*outputs):
    """Each output has a standard deviation of 50."""
    return [
        FitRecord(runs, runs, {name: ErrorEstimate(100 / runs, 2 / runs, 150 / runs) for name in outputs})
        for runs in (10, 20, 40)
    ]


def curves(figure):
    return [list(line.get_ydata()) for line in figure.axes[0].lines]


def test_one_output_is_drawn_in_its_units_with_either_kind_of_target():
    expected = [[10, 5, 2.5], [15, 7.5, 3.75], [0.5, 0.5]]
    assert curves(convergence_figure(history("y"), 50, 0.01)) == expected
    assert curves(convergence_figure(history("y"), 50, {"y": 0.5})) == expected


def test_several_outputs_are_drawn_relative_to_their_spread():
    shares = [0.2, 0.1, 0.05]
    assert curves(convergence_figure(history("a", "b"), 50, {"b": 0.5})) == [shares, shares, [0.01, 0.01]]


def test_names_stay_text():
    figure = convergence_figure(history(r"$\oops{$", "_<b>", "温度"), 50, None)
    figure.draw_without_rendering()
    labels = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert labels == [r"$\oops{$", "_<b>", "output 3"]


@pytest.mark.parametrize(
    "fits",
    [
        [],
        [FitRecord(4, 4, {"y": UNKNOWN})],
        [FitRecord(4, 4, {"y": UNKNOWN}), FitRecord(6, 6, {"y": ErrorEstimate(0.0, 0.0, 0.0)})],
        [FitRecord(6, 6, {"flat": UNKNOWN, "y": ErrorEstimate(1.0, 0.1, 1.0)})],
        history(*(f"y{index}" for index in range(30))),
    ],
)
def test_any_history_gives_a_small_picture_off_the_main_thread(fits):
    with ThreadPoolExecutor(1) as pool:
        png = pool.submit(convergence_png, fits, 50, 0.01).result()
    assert Image.open(io.BytesIO(png)).size == (648, 420)
    assert len(png) < 25_000


@pytest.mark.system
def test_pyplot_is_not_imported():
    code = "import sys; from krigflow.report import plots; plots.convergence_png([], 5); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "matplotlib.pyplot" not in modules.split()
