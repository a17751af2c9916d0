"""First breaks, and the tomogram that they give."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from wmwi_mpi.report.drawing import (
    BLUE,
    BOTTOM,
    CHANGE,
    INK,
    LEGEND,
    RED,
    TOP,
    VELOCITY,
    blank,
    colour_bar,
    legend_below,
    panels,
)
from wmwi_mpi.report.model_figures import change_range, velocity_range
from wmwi_mpi.report.sections import arrange, sections
from wmwi_mpi.report.units import Unit, length_unit, time_unit
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.picks import Arrivals, PickedGather, Picks, Tomogram, by_station

HEIGHT = 2.6  # inches
MOST_CURVES = 12
GAIN = 4  # first arrivals are weak beside what follows


def first_breaks(
    start: Model, picks: Picks | None, arrivals: Arrivals | None, gathers: Sequence[PickedGather]
) -> Figure | None:
    """The gathers, and below them the traveltime curves with a model's."""
    if picks is None:
        return None
    tall, rows = TOP + HEIGHT + BOTTOM, math.ceil(len(gathers) / 3)
    figure = blank((rows + 1) * tall + LEGEND)
    unit, clock, drawn = length_unit(start.grid), time_unit(picks.times.max() or 1), []
    for row in range(rows):
        own = gathers[3 * row : 3 * row + 3]
        for axes, gather in zip(panels(figure, len(own), HEIGHT, top=row * tall), own, strict=True):
            _draw_gather(axes, gather, unit, clock)
    drawn = panels(figure, 1 + (arrivals is not None), HEIGHT, top=rows * tall)
    _draw_curves(drawn[0], picks, arrivals, unit, clock)
    if arrivals:
        late = (arrivals.picks.times - arrivals.predicted) / clock.size
        limit = 2 * np.percentile(abs(late), 98) or 1
        drawn[1].plot(arrivals.picks.offsets / unit.size, late, ".", color=RED, ms=2.5)
        drawn[1].axhline(0, color=BLUE, linewidth=1)
        drawn[1].set(title=f"Picks − {_name(arrivals)}", xlabel=f"offset ({unit.name})")
        drawn[1].set(ylabel=f"time ({clock.name})", ylim=(-limit, limit))
    legend_below(figure, drawn[0])
    return figure


def _draw_gather(axes: Axes, gather: PickedGather, unit: Unit, clock: Unit) -> None:
    traces = gather.traces - np.median(gather.traces, axis=1, keepdims=True)
    traces = (GAIN * ratio(traces, abs(traces).max(axis=1, keepdims=True))).clip(-0.7, 0.7)
    times, places = gather.times / clock.size, np.arange(len(traces))
    lines = [np.column_stack([place + trace, times]) for place, trace in enumerate(traces)]
    axes.add_collection(LineCollection(lines, colors=INK, linewidths=0.4))
    onsets, errors = gather.picks / clock.size, gather.uncertainties / clock.size
    axes.errorbar(places, onsets, errors, fmt=".", color=RED, linewidth=1, markersize=5)
    ticks = np.unique(np.linspace(0, places[-1], 5).round().astype(int))
    axes.set_xticks(ticks, [f"{float(f'{x:.3g}'):g}" for x in gather.offsets[ticks] / unit.size])
    axes.set(title=f"Shot {gather.shot + 1}", xlim=(-1, len(traces)), ylim=times[[-1, 0]])
    axes.set(xlabel=f"offset ({unit.name})", ylabel=f"time ({clock.name})")


def _draw_curves(
    axes: Axes, picks: Picks, arrivals: Arrivals | None, unit: Unit, clock: Unit
) -> None:
    """Along the axis in which the receivers spread most. `arrivals` bring their own picks."""
    picks = arrivals.picks if arrivals else picks
    axis, shots = int(np.ptp(picks.receivers, axis=0).argmax()), by_station(picks.sources)
    is_area = picks.receivers.shape[1] == 3
    along = (picks.offsets if is_area else picks.receivers[:, axis]) / unit.size
    for rows in shots[:: 1 + (len(shots) - 1) // MOST_CURVES]:
        rows = rows[np.argsort(along[rows])]
        axes.plot(along[rows], picks.times[rows] / clock.size, ".", color=RED, label="picks")
        if arrivals:
            style = {"color": BLUE, "linewidth": 0.9, "label": f"through the {_name(arrivals)}"}
            axes.plot(along[rows], arrivals.predicted[rows] / clock.size, **style)  # type: ignore[arg-type]
    name = "offset" if is_area else "xz"[axis]
    axes.set(title="First breaks", xlabel=f"{name} ({unit.name})", ylabel=f"time ({clock.name})")
    axes.set_ylim(1.1 * np.percentile(picks.times, 99.5) / clock.size or 1, 0)


def _name(arrivals: Arrivals) -> str:
    return "tomogram" if isinstance(arrivals, Tomogram) else "start"


def tomogram_and_change(
    start: Model, tomogram: Tomogram | None, result: np.ndarray | None
) -> Figure | None:
    """With its rays, and once there is a `result`, what the waveforms have added."""
    if tomogram is None:
        return None
    low, high = velocity_range(start, start.velocity if result is None else result, None)
    most = np.percentile(tomogram.coverage[tomogram.coverage > 0], 99)
    coverage = np.where(tomogram.is_crossed, tomogram.coverage, np.nan)
    shown = [
        ("Tomogram", start.velocity, "m/s", {"cmap": VELOCITY, "vmin": low, "vmax": high}),
        (
            "Ray coverage",
            coverage,
            "metres of rays in a cell",
            {"cmap": "YlOrBr", "norm": LogNorm(most / 300, most)},
        ),
    ]
    if result is not None:
        limit = change_range(start, result)
        colours = {"cmap": CHANGE, "vmin": -limit, "vmax": limit}
        shown.append(("Added by the waveforms", result - start.velocity, "m/s", colours))
    figure, rows = arrange(planes := sections(start), len(shown))
    for row, (title, values, label, keys) in zip(rows, shown, strict=True):
        for plane, axes in zip(planes, row, strict=True):
            image = plane.show(axes, values, title, **keys)  # type: ignore[arg-type]
        colour_bar(image, row[-1], label)
    return figure
