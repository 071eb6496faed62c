"""Pictures of the error, or of a goal's answer, against runs. With no pyplot, any thread may draw them."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from ..campaign.storage.records import FitRecord
from ..goals.accuracy import Target
from ..goals.question import Chart, EstimateChart, RunChart
from ..wording import amount, percent

COLOURS = ("#2563c9", "#d9730d", "#1a8f6a", "#b23a8f", "#6b55c9", "#0e8fa8", "#8a6d1a", "#c7392f")
TEXT, MUTED, GRID = "#566173", "#9aa5b5", "#e7ebf0"
INCHES = (5.4, 3.5)
LONGEST_LABEL = 28
LEAST_RELATIVE = 1e-16  # an exact fit still needs a place on a log axis
MOST_MARKERS = 40
WIDE_RANGE = 10  # the ratio of values past which the axis is logarithmic
SHOWN_BEYOND = 30  # a factor on the ends of the last interval


def convergence_png(
    fits: Sequence[FitRecord],
    budget: int,
    target: Target | None = None,
    *,
    dpi: int = 120,
    runs: str = "Runs",
    updates: Sequence[int] = (),
) -> bytes:
    """One output's error in its own units, or several outputs' as shares of their standard deviations.

    `updates` are the counts of runs at which the definition changed.
    """
    figure = convergence_figure(fits, budget, target, runs)
    axes = figure.axes[0]
    for revision, count in enumerate(updates, start=2):
        axes.axvline(count, color=MUTED, linewidth=1, linestyle=":")
        style = {"color": TEXT, "fontsize": 8, "rotation": 90, "ha": "right", "va": "bottom"}
        axes.text(count, 0.02, f"revision {revision}", transform=axes.get_xaxis_transform(), **style)  # type: ignore[arg-type]
    return png(figure, dpi)


def png(figure: Figure, dpi: int) -> bytes:
    """A figure as the bytes of a PNG file."""
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba())).convert("RGB")
    file = io.BytesIO()
    # A palette makes the file a third of the size.
    picture.quantize(96, Image.Quantize.MAXCOVERAGE).save(file, "PNG")
    return file.getvalue()


def convergence_figure(
    fits: Sequence[FitRecord], budget: int, target: Target | None, runs: str = "Runs"
) -> Figure:
    """Draw the error estimates of the fits against their runs."""
    figure = _figure()
    axes = figure.axes[0]
    outputs = list(fits[-1].errors) if fits else []
    _style(axes, runs, max(budget, 1, *(fit.evaluations for fit in fits)))
    if not any(_with_estimate(fits, output) for output in outputs):
        axes.set_yticks([])
        axes.text(0.5, 0.5, "No error estimate yet", color=TEXT, ha="center", transform=axes.transAxes)
        return figure
    axes.set_yscale("log")
    if len(outputs) == 1:
        lines = _draw_one(axes, _with_estimate(fits, outputs[0]), outputs[0], target)
    else:
        lines = _draw_several(axes, fits, outputs, target)
    _place_ticks(axes)
    _add_legend(axes, lines)
    return figure


def chart_figure(chart: Chart, budget: int) -> Figure:
    """Draw a goal's chart, over the runs of the whole budget."""
    figure = _figure()
    axes = figure.axes[0]
    if isinstance(chart, RunChart):
        _draw_runs(axes, chart, budget)
    else:
        _draw_estimate(axes, chart, budget)
    axes.set_ylabel(_label(chart.label, 0), color=TEXT, fontsize=9, parse_math=False)
    return figure


def _figure() -> Figure:
    figure = Figure(figsize=INCHES, layout="constrained", facecolor="white")
    figure.add_subplot(facecolor="white")
    return figure


def _draw_runs(axes: Axes, chart: RunChart, budget: int) -> None:
    ids, values, feasible, sign = chart.ids, chart.values, chart.feasible, chart.sign
    _style(axes, "Run", max(budget, int(ids.max(initial=1))))
    lines = {}
    if not feasible.all():
        lines[axes.plot(ids[~feasible], values[~feasible], "x", color=MUTED, markersize=4)[0]] = "infeasible"
    if feasible.any():
        lines[axes.plot(ids[feasible], values[feasible], "o", color=COLOURS[0], markersize=3.5)[0]] = (
            "feasible"
        )
        best = sign * np.minimum.accumulate(sign * values[feasible])
        steps = np.append(ids[feasible], ids.max()), np.append(best, best[-1])
        lines[axes.plot(*steps, color=COLOURS[0], linewidth=1.4, drawstyle="steps-post")[0]] = "best so far"
    if (marked := ids == chart.chosen).any():
        ring = axes.plot(ids[marked], values[marked], "o", color=COLOURS[1], markersize=9, fillstyle="none")
        lines[ring[0]] = "answer"
    if len(values) and 0 < WIDE_RANGE * values.min() < values.max():
        axes.set_yscale("log")
        _place_ticks(axes)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
    _add_legend(axes, lines)


def _draw_estimate(axes: Axes, chart: EstimateChart, budget: int) -> None:
    runs, value, low, high = chart.runs, chart.values, chart.low, chart.high
    _style(axes, "Runs", max(budget, int(runs.max())))
    if chart.is_logarithmic:  # the axis keeps near the last interval, since the first ones may reach zero
        axes.set_yscale("log")
        top = min(high.max(), SHOWN_BEYOND * high[-1])
        bottom = max(low.min(), (low[-1] or value[-1] or high[-1]) / SHOWN_BEYOND)
        axes.set_ylim(bottom / 1.2, top * 1.2)
        value, low = np.maximum(value, bottom / 100), np.maximum(low, bottom / 100)
        _place_ticks(axes)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda tick, _: amount(tick)))
    axes.fill_between(runs, low, high, color=COLOURS[0], alpha=0.15, linewidth=0)
    last = axes.plot(
        runs[[-1, -1]], [low[-1], high[-1]], color=COLOURS[0], alpha=0.3, linewidth=5, solid_capstyle="butt"
    )[0]
    line = axes.plot(runs, value, "o-", color=COLOURS[0], linewidth=1.8, markersize=4, markevery=[-1])[0]
    _add_legend(axes, {line: "estimate"} | ({last: "95% interval"} if (low < high).any() else {}))


def _with_estimate(fits: Sequence[FitRecord], output: str) -> list[FitRecord]:
    return [fit for fit in fits if output in fit.errors and fit.errors[output].rmse is not None]


def _draw_one(axes: Axes, fits: Sequence[FitRecord], output: str, target: Target | None) -> dict[Line2D, str]:
    errors = [fit.errors[output] for fit in fits]
    spread = _spread(fits, output)
    floor = LEAST_RELATIVE * spread
    estimates = [max(error.rmse or 0, floor) for error in errors]
    left_out = [max(error.leave_one_out or 0, floor) for error in errors]
    lines = {_curve(axes, fits, estimates, COLOURS[0]): "estimate"}
    if left_out != estimates:
        lines[_curve(axes, fits, left_out, MUTED, width=1.1)] = "leave-one-out"
    if level := target.get(output) if isinstance(target, Mapping) else target and target * spread:
        lines[_level(axes, level, COLOURS[2])] = "target"
    axes.set_ylabel("Error (RMSE)", color=TEXT, fontsize=9)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))
    return lines


def _draw_several(
    axes: Axes, fits: Sequence[FitRecord], outputs: Sequence[str], target: Target | None
) -> dict[Line2D, str]:
    """Draw the worst outputs with a colour and a name, and any others in grey."""
    known = {output: own for output in outputs if (own := _with_estimate(fits, output))}
    worst = sorted(known, key=lambda output: -(known[output][-1].errors[output].relative or 0))
    named = [output for output in known if output in worst[: len(COLOURS)]]
    lines = {}
    for output, own in known.items():
        shares = [max(fit.errors[output].relative or 0, LEAST_RELATIVE) for fit in own]
        if output not in named:
            _curve(axes, own, shares, MUTED, width=0.6)
            continue
        colour = COLOURS[named.index(output)]
        lines[_curve(axes, own, shares, colour)] = _label(output, outputs.index(output))
        if isinstance(target, Mapping) and output in target:
            _level(axes, target[output] / _spread(own, output), colour)
    if target and not isinstance(target, Mapping):
        lines[_level(axes, target, TEXT)] = "target"
    axes.set_ylabel("RMSE / standard deviation", color=TEXT, fontsize=9)
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda share, _: percent(share) if share > 1e-7 else amount(share))
    )
    return lines


def _spread(fits: Sequence[FitRecord], output: str) -> float:
    """The output's standard deviation, as the latest estimate implies it."""
    error = fits[-1].errors[output]
    return error.rmse / error.relative if error.rmse and error.relative else 1.0


def _curve(
    axes: Axes, fits: Sequence[FitRecord], values: list[float], colour: str, width: float = 1.8
) -> Line2D:
    marked = None if len(fits) <= MOST_MARKERS else [len(fits) - 1]
    runs = [fit.evaluations for fit in fits]
    style = {"linewidth": width, "markersize": 2.2 * width, "markevery": marked, "zorder": 2 + width}
    return axes.plot(runs, values, "o-", color=colour, **style)[0]  # type: ignore[arg-type]


def _level(axes: Axes, value: float, colour: str) -> Line2D:
    return axes.plot(axes.get_xlim(), [value, value], "--", color=colour, linewidth=1.1)[0]


def _label(name: str, index: int) -> str:
    """The name, or its number where the font would draw empty boxes."""
    font = get_font(findfont(FontProperties()))
    if not all(letter.isprintable() and font.get_char_index(ord(letter)) for letter in name):
        return f"output {index + 1}"
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"


def _style(axes: Axes, runs: str, most: int) -> None:
    axes.set_xlim(0, 1.02 * most)
    axes.set_xlabel(runs, color=TEXT, fontsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.grid(color=GRID, linewidth=0.8)
    axes.tick_params(length=0, labelcolor=TEXT, labelsize=8.5, pad=5)
    axes.spines[:].set_visible(False)


def _place_ticks(axes: Axes) -> None:
    """Show at least a factor of four, so that a level curve looks level."""
    low, high = axes.get_ylim()
    widening = max(1.0, 4 * low / high) ** 0.5
    axes.set_ylim(low / widening, high * widening)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=9))
    axes.yaxis.set_minor_locator(NullLocator())


def _add_legend(axes: Axes, lines: Mapping[Line2D, str]) -> None:
    legend = axes.legend(list(lines), ["-"] * len(lines), fontsize=8.5, labelcolor=TEXT, edgecolor="none")
    # Set afterwards: a legend drops labels that begin with "_" and reads "$" as mathematics.
    for text, label in zip(legend.get_texts(), lines.values(), strict=True):
        text.set(text=label, parse_math=False, usetex=False)
