"""Figures of the data and the sources."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.qc import fit
from wmwi_mpi.qc.breakdown import Breakdown
from wmwi_mpi.qc.wavelet import wavelets
from wmwi_mpi.report.drawing import (
    BAR,
    BLUE,
    BOTTOM,
    GREEN,
    GREY,
    LEGEND,
    RED,
    TOP,
    blank,
    colour_bar,
    legend_below,
    panels,
)
from wmwi_mpi.report.units import Unit, frequency_unit, length_unit, time_unit
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz, rising
from wmwi_mpi.survey.gathers import line_order

MOST_LINES, MOST_KNOWN = 40, 8
MOST_COLUMNS = 1000


def misfits(run: Run, found: Breakdown | None) -> Figure | None:
    if found is None:
        return None
    figure, unit = blank(TOP + 2.3 + BOTTOM + LEGEND), length_unit(run.start.grid)
    *row, amplitudes = panels(figure, 3, 2.3)
    for axes, side in zip(row, (found.shots, found.receivers), strict=True):
        step = 1 + len(side.misfit) // (4 * MOST_COLUMNS)
        numbers, misfit = np.arange(len(side.misfit))[::step] + 1, side.misfit[::step]
        axes.vlines(numbers, 0, side.left_out[::step], RED, alpha=0.6, label="share left out")
        axes.plot(
            numbers, misfit, "o", color=BLUE, ms=3 if len(misfit) < 200 else 1, label="misfit"
        )
        axes.set(title=f"Misfit by {side.stations.kind}", xlabel=side.stations.kind)
        axes.set_ylim(0, max(1.03, 1.03 * np.nan_to_num(misfit).max()))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        axes.grid(axis="y")
    used, limit = np.isfinite(found.calibrated), 7.0
    for name, values, colour in (
        ("as recorded", found.recorded, GREY),
        ("as fitted", found.calibrated, GREEN),
    ):
        if np.isfinite(values).any():
            decibels = 20 * np.log10(values[used])
            amplitudes.plot(
                found.offsets[used] / unit.size, decibels, ".-", color=colour, label=name
            )
            limit = max(limit, 1.1 * np.nanmax(abs(decibels)))
    amplitudes.set(title="Amplitude over the model's (dB)", xlabel=f"offset ({unit.name})")
    amplitudes.set_ylim(-limit, limit)
    amplitudes.grid()
    legend_below(figure, *row, amplitudes)
    return figure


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


def known_signatures(run: Run) -> np.ndarray | None:
    """(nf, ns), like the estimated ones. A reference has calibrated them away."""
    data = run.data
    if data.signatures is None or data.reference is not None or not run.state.predicted:
        return None
    return data.signatures[[data.index(f) for f in rising(run.state.predicted)]]


def signatures(run: Run) -> Figure | None:
    frequencies, values, _ = run.fitted()
    shots = np.flatnonzero(values.any(axis=0))
    if not shots.size:
        return None
    in_time, known = wavelets(frequencies, values), known_signatures(run)
    figure = blank(TOP + 2.3 + BOTTOM + LEGEND * (known is not None))
    row = panels(figure, 3 if in_time else 2, 2.3)
    if len(frequencies) == 1:
        places, label, colours = shots + 1.0, "shot", colormaps["viridis"]([0.3])
    else:
        most = MOST_LINES if known is None else MOST_KNOWN
        unit, shots = frequency_unit(frequencies[-1]), shots[:: 1 + (len(shots) - 1) // most]
        places, label = frequencies / unit.size, f"frequency ({unit.name})"
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(shots)))

    def draw(spectra: np.ndarray, joined: str, **style: Any) -> np.ndarray:
        lines = spectra[:, shots].T if len(frequencies) == 1 else spectra[:, shots]
        for axes in row:
            axes.set_prop_cycle(color=colours)
        row[0].plot(places, abs(lines), f"o{joined}", linewidth=0.8, **style)
        row[1].plot(places, np.angle(lines, deg=True), "o", **style)
        return abs(lines)

    sizes = draw(values, "-" * (known is None), markersize=3, label="estimated")
    if known is not None:
        sizes = np.hstack([sizes, draw(known, "", markersize=7, fillstyle="none", label="known")])
        legend_below(figure, row[1])
    row[0].set(title="Amplitude", xlabel=label)
    if sizes.max() > 100 * sizes.min():
        row[0].set_yscale("log")
    else:
        row[0].set_ylim(0, 1.1 * sizes.max())
    row[1].set(title="Phase (degrees)", xlabel=label, ylim=(-190, 190), yticks=range(-180, 181, 90))
    if in_time:
        times, traces = in_time[0], in_time[1][shots]
        unit = time_unit(times[-1])
        row[2].plot(times / unit.size, traces.T / abs(traces).max(axis=1), linewidth=0.8)
        row[2].set(title="Wavelet, over its peak", xlabel=f"time ({unit.name})")
    for axes in row:
        axes.grid()
    return figure
