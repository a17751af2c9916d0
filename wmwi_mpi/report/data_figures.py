"""Figures of the data and the sources."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.qc import fit
from wmwi_mpi.qc.wavelet import wavelets
from wmwi_mpi.report.drawing import BAR, BOTTOM, TOP, blank, colour_bar, panels
from wmwi_mpi.report.units import Unit, frequency_unit, length_unit, time_unit
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz, rising
from wmwi_mpi.survey.gathers import line_order

MOST_LINES = 40
MOST_COLUMNS = 1000


def phase_residual(run: Run) -> Figure | None:
    if not run.state.predicted:
        return None
    name, rows = "Result" if run.finished else "Last seen", rising(run.state.predicted)
    first = min(rows, key=lambda f: abs(f.real - run.first_frequency.real))
    shown = [(name, *run.state.compared(run.data, [f])) for f in dict.fromkeys([first, rows[-1]])]
    if run.initial is not None and run.initial.any() and run.data.reference is None:
        shown.insert(0, ("Start", run.data.at([run.first_frequency]), run.initial[None]))
    figure = blank(TOP + 3.0 + BOTTOM)
    row = panels(figure, len(shown), 3.0, right=BAR)
    shots, traces = np.nonzero(run.data.live)
    columns, ends, label = _columns(run.data, length_unit(run.start.grid))
    order, colours = line_order(run.data.sources), colormaps["twilight_shifted"]
    for axes, (title, data, traced) in zip(row, shown, strict=True):
        modelled = traced[0] * fit.signatures(data, traced)[0, :, None]
        product = (data.values[0] * modelled.conj())[shots, traces]
        degrees = np.full((len(order), columns.max() + 1), np.nan)
        degrees[order[shots], columns] = np.where(product != 0, np.angle(product, True), np.nan)
        half = (ends[1] - ends[0]) / (2 * columns.max()) if columns.max() else 0.5
        image = axes.imshow(
            degrees,
            cmap=colours,
            vmin=-180,
            vmax=180,
            aspect="auto",
            interpolation="nearest",
            extent=(ends[0] - half, ends[1] + half, len(order) + 0.5, 0.5),
        )
        title += f", {hertz(data.frequencies[0])}" + ", damped" * bool(data.damping[0])
        axes.set(title=title, xlabel=label, facecolor="#9aa3ab")
    row[0].set_ylabel("shot, along the line")
    for axes in row:
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    colour_bar(image, row[-1], "degrees", ticks=range(-180, 181, 90))
    return figure


def _columns(data: Data, unit: Unit) -> tuple[np.ndarray, tuple[float, float], str]:
    """Each live trace's column, what the first and last columns stand for, and the axis's name."""
    shots, traces = np.nonzero(data.live)
    receivers = data.channels[shots, traces]
    if data.fixed_spread:
        columns = line_order(data.receivers)[receivers]
        return columns, (1, columns.max() + 1), "receiver, along the line"
    # A streamer's traces line up by their offset, where no two of a shot then share a column.
    along = np.ptp(data.receivers, axis=0).argmax()
    offsets = (data.receivers[receivers, along] - data.sources[shots, along]) / unit.size
    order = np.lexsort((offsets, shots))
    steps = np.diff(offsets[order])[np.diff(shots[order]) == 0]
    step = np.median(steps) if steps.size else 0
    if 0 < np.ptp(offsets) < MOST_COLUMNS * step and steps.min() > step / 2:
        columns = np.floor((offsets - offsets.min()) / step + 0.501).astype(int)
        return columns, (offsets.min(), offsets.max()), f"offset ({unit.name})"
    return traces, (1, traces.max() + 1), "channel"


def signatures(run: Run) -> Figure | None:
    frequencies, values, _ = run.fitted()
    shots = np.flatnonzero(values.any(axis=0))
    if not shots.size:
        return None
    in_time = wavelets(frequencies, values)
    figure = blank(TOP + 2.3 + BOTTOM)
    row = panels(figure, 3 if in_time else 2, 2.3)
    if len(frequencies) == 1:
        places, lines, label = shots + 1.0, values[:, shots], "shot"
        colours = colormaps["viridis"]([0.3])
    else:
        unit, shots = frequency_unit(frequencies[-1]), shots[:: 1 + (len(shots) - 1) // MOST_LINES]
        places, lines, label = frequencies / unit.size, values.T[shots], f"frequency ({unit.name})"
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(shots)))
    for axes in row:
        axes.set_prop_cycle(color=colours)
        axes.grid()
    row[0].plot(places, abs(lines).T, marker="o", markersize=3, linewidth=0.8)
    row[0].set(title="Amplitude", xlabel=label)
    if abs(lines).max() > 100 * abs(lines).min():
        row[0].set_yscale("log")
    else:
        row[0].set_ylim(0, 1.1 * abs(lines).max())
    row[1].plot(places, np.angle(lines, deg=True).T, "o", markersize=3)
    row[1].set(title="Phase (degrees)", xlabel=label, ylim=(-190, 190), yticks=range(-180, 181, 90))
    if in_time:
        times, traces = in_time[0], in_time[1][shots]
        unit = time_unit(times[-1])
        row[2].plot(times / unit.size, traces.T / abs(traces).max(axis=1), linewidth=0.8)
        row[2].set(title="Wavelet, over its peak", xlabel=f"time ({unit.name})")
    return figure
