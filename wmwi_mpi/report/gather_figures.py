"""Shot gathers in time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import ndimage

from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.report.drawing import (
    BOTTOM,
    GREEN,
    INK,
    LEGEND,
    RED,
    TOP,
    blank,
    legend_below,
    panels,
)
from wmwi_mpi.report.units import Unit, length_unit, time_unit
from wmwi_mpi.survey.components import gather_components
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import damping_of, hertz
from wmwi_mpi.survey.gathers import line_order, ratio
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.seismogram import Seismogram

HEIGHT = 3.3  # inches
MOST_WIGGLES = 36  # more traces are drawn as an image
BLOCKS = 8
AMBER = "#f0a500"


def gathers(run: Run) -> Figure | None:
    if not run.gathers:
        return None
    tall, unit = TOP + HEIGHT + BOTTOM, length_unit(run.start.grid)
    figure, visits = blank(len(run.gathers) * tall + LEGEND), run.visits
    for number, record in enumerate(run.gathers):
        row = panels(figure, 2, HEIGHT, top=number * tall)
        is_one = isinstance(run.data.component, str)
        which = "" if is_one else f" ({gather_components(run.data)[record.shot]})"
        shown = ("start", record.start, visits[0]), ("result", record.result, visits[-1])
        for axes, (name, modelled, visit) in zip(row, shown, strict=True):
            draw_gather(axes, record, modelled, run.data, unit)
            draw_window(axes, record, visit)
            axes.set_title(f"Shot {record.shot + 1}{which}: data and {name}")
    legend_below(figure, *row)
    return figure


def recorded(stations: Data, times: np.ndarray, traces: np.ndarray, shots: list[int]) -> Figure:
    """The live `traces` (ns, nc, nt) of these shots, three to a row."""
    tall, columns = TOP + HEIGHT + BOTTOM, min(len(shots), 3)
    rows = range(-(-len(shots) // columns))
    figure = blank(len(rows) * tall)
    cells = [axes for row in rows for axes in panels(figure, columns, HEIGHT, top=row * tall)]
    unit = length_unit(Grid((2,), (stations.offsets[stations.live].max(),), (0.0,)))
    for axes, shot in zip(cells, shots, strict=False):
        live = np.flatnonzero(stations.live[shot])
        live = live[np.argsort(line_order(stations.receivers[stations.channels[shot, live]]))]
        record = Seismogram(shot, live, times, traces[shot, live], np.full(len(live), np.nan))
        draw_gather(axes, record, None, stations, unit)
        axes.set_title(f"Shot at x = {unit.text(stations.sources[shot, 0])}")
    for axes in cells[len(shots) :]:
        axes.remove()
    return figure


def draw_gather(
    axes: Axes, record: Seismogram, modelled: np.ndarray | None, data: Data, unit: Unit
) -> None:
    """Each trace at its own peak. Modelled traces alternate with the data, or lie over them."""
    clock, count = time_unit(record.times[-1]), len(record.channels)
    times, observed = record.times / clock.size, _balanced(record.observed)
    if count <= MOST_WIGGLES:
        for traces, colour, name in (record.observed, INK, "data"), (modelled, RED, "modelled"):
            if traces is not None:
                swings = np.arange(count)[:, None] + 0.7 * _balanced(traces)
                lines = [np.column_stack([swing, times]) for swing in swings]
                axes.add_collection(
                    LineCollection(lines, colors=colour, linewidths=0.8, label=name)
                )
        axes.set_xlim(-1, count)
    else:
        if modelled is not None:
            block = BLOCKS * np.arange(count) // count
            observed = np.where(block[:, None] % 2, _balanced(modelled), observed)
            edges = np.searchsorted(block, range(BLOCKS + 1)) - 0.5
            for first, colour, name in (0, INK, "data"), (1, RED, "modelled"):
                ends = edges[first:-1:2], edges[first + 1 :: 2]
                axes.hlines([times[0]] * (BLOCKS // 2), *ends, colour, linewidth=12, label=name)
        extent = (-0.5, count - 0.5, times[-1], times[0])
        keys = {"cmap": "gray_r", "vmin": -1, "vmax": 1, "aspect": "auto"}
        axes.imshow(observed.T, extent=extent, interpolation="nearest", **keys)  # type: ignore[arg-type]
    ticks = np.unique(np.linspace(0, count - 1, 6).round().astype(int))
    points = data.receivers[data.channels[record.shot, record.channels[ticks]]]
    offsets = np.linalg.norm(points - data.sources[record.shot], axis=1) / unit.size
    axes.set_xticks(ticks, [f"{float(f'{offset:.3g}'):g}" for offset in offsets])
    axes.set(xlabel=f"offset ({unit.name})", ylabel=f"time ({clock.name})", ylim=times[[-1, 0]])


def draw_window(axes: Axes, record: Seismogram, visit: Visit) -> None:
    """Damping has no end, so a line marks where it is 1/e of its value at the onset."""
    if damping := damping_of(min(visit.damped, key=lambda f: f.real)):
        size, places = time_unit(record.times[-1]).size, np.arange(len(record.onsets))
        style = {"linewidth": 1.6, "scalex": False, "scaley": False}
        axes.plot(places, record.onsets / size, color=GREEN, label="first break", **style)  # type: ignore[arg-type]
        # The window follows the arrivals, so a stray pick does not move it.
        onsets = ndimage.median_filter(_filled(record.onsets), 5, mode="nearest")
        late = (onsets + 1 / damping) / size
        axes.plot(places, late, "--", color=AMBER, label="damping falls to 1/e", **style)  # type: ignore[arg-type]


def _filled(onsets: np.ndarray) -> np.ndarray:
    picked = np.flatnonzero(np.isfinite(onsets))
    return np.interp(range(len(onsets)), picked, onsets[picked]) if picked.size else onsets


def window_words(visits: Sequence[Visit]) -> str:
    """Of the first and the last frequency set."""

    def words(visit: Visit) -> str:
        frequency = min(visit.damped, key=lambda f: f.real)
        if not frequency.imag:
            return "the whole record"
        unit = time_unit(length := 1 / damping_of(frequency))
        return f"{length / unit.size:.2g} {unit.name} at {hertz(frequency.real, 3)}"

    first, last = words(visits[0]), words(visits[-1])
    return (
        f"The time window of the damping is {first}"
        + f" at the start, and {last} at the end" * (first != last)
    )


def _balanced(traces: np.ndarray) -> np.ndarray:
    return ratio(traces, abs(traces).max(axis=1, keepdims=True))
