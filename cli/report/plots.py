"""The report's plots, each as the text of an SVG element."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from itertools import cycle, groupby
from operator import attrgetter

import numpy as np
import polars as pl
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.transforms import Bbox

from stochzoo.cli.figures import BLUE, ORANGE, STYLE
from stochzoo.cli.report.leaderboard import LeaderboardRow
from stochzoo.datasets.history.backtest import BUILT_IN
from stochzoo.datasets.support.digest import digest

_STYLE = STYLE | {"axes.spines.top": False, "axes.spines.right": False, "grid.color": "#e5e5e5", "axes.axisbelow": True}
# The colour and marker of each kind of method, and its words in the legend.
_MARKERS = {"learned": (BLUE, "o"), "baseline": (ORANGE, "s"), "labelling": ("#333333", "D")}
_LEGEND = {"learned": "learned", "baseline": "baseline", "labelling": "made the labels"}
_LINEAR_UP_TO = 0.1  # percent; a gap's axis is logarithmic beyond, since gaps can be zero or huge
_MIN_SECONDS = 1e-5  # at which a shorter time is drawn, since a logarithmic axis has no zero
# Where a name may stand, in points from its marker. The nearest come first.
_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))
_OFFSETS = [(x * distance, y * distance) for distance in (6, 14, 24) for x, y in _DIRECTIONS]
_CURVES_IN_A_ROW = 4
_LINES = (
    "#56b4e9",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    ORANGE,
    "#999999",
    BLUE,
)  # which colour-blind readers can tell apart


@rc_context(_STYLE)
def gap_against_time(leaderboard: Sequence[LeaderboardRow]) -> str:
    """Plot each method's mean gap against its mean time. A line joins its runs at several `k` or time limits."""
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    names = {}
    for name, group in groupby(sorted(leaderboard, key=attrgetter("name", "method")), attrgetter("name")):
        runs = list(group)
        points = [
            (max(run.seconds, _MIN_SECONDS), run.gap.value) for run in runs if run.gap and run.seconds is not None
        ]
        if points:
            colour, marker = _MARKERS[runs[0].kind]
            axes.plot(*zip(*sorted(points), strict=True), color=colour, marker=marker, markersize=5, linewidth=0.8)
            names[name if len(runs) > 1 else runs[0].method] = points[0]  # `auto@equal` is not plain `auto`
    axes.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.5)
    axes.set(xscale="log", xlabel="mean seconds to decide", ylabel="mean gap to the label, %")
    axes.margins(0.1)
    axes.autoscale()
    axes.grid()
    shortest, longest = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if longest < 100 * shortest else (1,)))
    _plain_ticks(axes.xaxis, axes.yaxis)
    kinds = [kind for kind in _MARKERS if any(row.kind == kind for row in leaderboard)]
    keys = [Line2D([], [], color=_MARKERS[kind][0], marker=_MARKERS[kind][1], linestyle="") for kind in kinds]
    figure.legend(keys, [_LEGEND[kind] for kind in kinds], loc="outside upper center", ncols=3, frameon=False)
    _lay_out(figure)
    _place_names(axes, names)
    return _svg(figure)


@rc_context(_STYLE)
def gap_distributions(leaderboard: Sequence[LeaderboardRow]) -> str:
    """Plot the range, the quartiles and the median of each method's gaps, with the best method at the top."""
    shown = [row for row in reversed(leaderboard) if len(row.gaps)]
    figure = Figure(figsize=(8, 0.8 + 0.22 * len(shown)), layout="constrained")
    axes = figure.subplots()
    for place, row in enumerate(shown):
        minimum, lower_quartile, median, upper_quartile, maximum = np.percentile(row.gaps, [0, 25, 50, 75, 100])
        colour = _MARKERS[row.kind][0]
        axes.plot([minimum, maximum], [place] * 2, "|-", color=colour, linewidth=0.8)
        axes.plot(
            [lower_quartile, upper_quartile], [place] * 2, color=colour, linewidth=7, alpha=0.45, solid_capstyle="butt"
        )
        axes.plot(median, place, "o", color=colour, markersize=4)
    axes.set_xscale("symlog", linthresh=_LINEAR_UP_TO, linscale=0.5)
    axes.autoscale()
    axes.set_yticks(range(len(shown)), [row.method for row in shown])
    axes.set(xlabel="gap to the label, %", ylim=(-0.7, len(shown) - 0.3))
    axes.grid(axis="x")
    _plain_ticks(axes.xaxis)
    return _svg(figure)


@rc_context(_STYLE)
def label_gaps(labels: pl.DataFrame) -> str | None:
    """Plot histograms of the labels' proven gaps and their representative scenarios' gaps.

    Returns None where there is nothing but zeros to show.
    """
    meanings = {"gap_pct": "proven gap of the label, %", "rs_gap_pct": "gap of its representative scenario, %"}
    columns = {name: labels[name].drop_nulls().to_numpy() for name in meanings}
    columns = {name: values for name, values in columns.items() if (np.abs(values) > 1e-6).any()}
    if not columns:
        return None
    figure = Figure(figsize=(8, 2.2), layout="constrained")
    for place, (name, values) in enumerate(columns.items()):
        axes = figure.add_subplot(1, 2, place + 1, xlabel=meanings[name], ylabel="instances")
        axes.hist(values, bins=30, range=(min(values.min(), 0), max(values.max(), 0)), color=BLUE)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return _svg(figure)


@rc_context(_STYLE)
def cost_over_time(days: pl.DataFrame, deployed: str | None) -> str:
    """Plot a backtest: its first method's objective on each day, and the others' running totals less that."""
    table = days.pivot("method", index="date", values="objective").sort("date")
    dates, (reference, *others) = table["date"].to_list(), table.columns[1:]
    figure = Figure(figsize=(8, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    above.plot(dates, table[reference].to_numpy(), color="#333333", marker=".", linewidth=0.8)
    below.axhline(0, color="#333333", linewidth=0.8)
    for name, colour in zip((name for name in others if name in (*BUILT_IN, deployed)), cycle(_LINES), strict=False):
        total = (table[name] - table[reference]).fill_null(0).cum_sum().to_numpy()
        below.plot(dates, total, color=colour, label=name, linewidth=2.2 if name == deployed else 1.2)
    above.set(ylabel=f"objective of {reference}")
    below.set(ylabel=f"running total, less {reference}'s")
    below.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=10))
    below.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    for axes in (above, below):
        axes.grid()
    if below.get_legend_handles_labels()[0]:
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return _svg(figure)


@rc_context(_STYLE)
def training_curves(curves: Mapping[str, pl.DataFrame]) -> str:
    """Plot each model's loss against the step of training, in a panel of its own."""
    rows = math.ceil(len(curves) / _CURVES_IN_A_ROW)
    figure = Figure(figsize=(8, 1.8 * rows), layout="constrained")
    for place, (name, curve) in enumerate(curves.items()):
        ylabel = "" if place % _CURVES_IN_A_ROW else "loss"
        axes = figure.add_subplot(rows, _CURVES_IN_A_ROW, place + 1, title=name, xlabel="step", ylabel=ylabel)
        axes.plot(curve["step"], curve["loss"], ".-" if len(curve) < 10 else "-", color=BLUE, linewidth=1)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    return _svg(figure)


def _plain_ticks(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")


def _place_names(axes: Axes, points: Mapping[str, tuple[float, float]]) -> None:
    """Write each name beside its point, at the nearest offset that covers the fewest points and other names."""
    centres = axes.transData.transform(np.vstack([np.empty((0, 2)), *(line.get_xydata() for line in axes.lines)]))
    taken = [Bbox([centre - 4, centre + 4]) for centre in centres]
    taken.append(axes.bbox.translated(-axes.bbox.width, 0))  # the scale's numbers
    taken += [axes.bbox.translated(axes.bbox.width, 0)] * len(points)  # beyond the picture's edge, which is worst
    for name, point in points.items():
        text = axes.annotate(name, point, (0, 0), textcoords="offset points", fontsize=8, ha="center", va="center")
        at_point = text.get_window_extent()
        boxes = {place: _moved(at_point, place, axes.figure.dpi) for place in _OFFSETS}
        place = _OFFSETS[int(np.argmin([box.count_overlaps(taken) for box in boxes.values()]))]
        across, up = map(int, np.sign(place))
        text.set(position=place, ha=("center", "left", "right")[across], va=("center", "bottom", "top")[up])
        taken.append(boxes[place])
        if place not in _OFFSETS[: len(_DIRECTIONS)]:
            leader = {"arrowstyle": "-", "color": "#999999", "linewidth": 0.5, "shrinkA": 0}
            axes.annotate("", point, place, textcoords="offset points", arrowprops=leader)


def _moved(box: Bbox, place: tuple[int, int], dpi: float) -> Bbox:
    """Return what a name that is centred on its point covers at this offset, where it is aligned away from it."""
    return box.translated(*(np.multiply(place, dpi / 72) + np.sign(place) * box.size / 2))


def _lay_out(figure: Figure) -> None:
    """Fix the places of the figure's parts. Saving would otherwise draw it twice, the first time to find them."""
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
        figure.set_layout_engine(None)


def _svg(figure: Figure) -> str:
    """Return the figure as SVG that can stand in a page beside others: no prologue or namespaces, and its own ids."""
    _lay_out(figure)
    figure.savefig(file := io.StringIO(), format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    text = file.getvalue()
    prefix = f"p{digest(text)[:6]}"

    def tidied(tag: re.Match[str]) -> str:
        bare = re.sub(r' xmlns(:\w+)?="[^"]*"', "", tag[0]).replace("xlink:href", "href")
        return re.sub(r'( id="|url\(#|href="#)', rf"\1{prefix}", bare)

    return re.sub(r"<[^>]+>", tidied, text[text.index("<svg") :])
