"""check.png: the survey before any work."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from wmwi_mpi.planning.usable_band import Band, Spectrum
from wmwi_mpi.report.drawing import (
    BLUE,
    BOTTOM,
    GREEN,
    INK,
    LEGEND,
    RED,
    TOP,
    legend_below,
    panels,
)
from wmwi_mpi.report.model_figures import geometry
from wmwi_mpi.report.units import frequency_unit
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model

HEIGHT = 2.3  # inches
FLOOR = -80  # dB


def survey(
    start: Model, data: Data, spectrum: Spectrum | None, band: Band, frequencies: Sequence[float]
) -> Figure:
    height = HEIGHT if spectrum else HEIGHT / 3
    room = TOP + height + BOTTOM + LEGEND
    figure = geometry(start, data, room)
    (axes,) = panels(figure, 1, height, top=figure.get_figheight() - room)
    reach = band.signal[1] if band.signal else max(frequencies)
    highest = 1.1 * max(
        *frequencies, min(max(reach, band.grid_limit), 3 * min(reach, band.grid_limit))
    )
    unit, (low, high) = frequency_unit(highest / 2), band.usable
    if spectrum:
        peak = spectrum[1].max()
        decibels = 20 * np.log10(np.maximum(spectrum[1] / peak, 1e-10))
        marker = "o" * (len(decibels) < 50)
        axes.plot(
            spectrum[0] / unit.size, decibels, color=BLUE, marker=marker, label="mean amplitude"
        )
        axes.grid(axis="y")
        axes.set(title="Spectrum", ylabel="dB")
    else:
        axes.set(title="Frequencies (the data are yet to be modelled)", yticks=[])
    if low <= high:
        axes.axvspan(
            low / unit.size, high / unit.size, color=GREEN, alpha=0.13, label="usable band"
        )
    axes.axvline(band.grid_limit / unit.size, color=INK, linestyle="--", label="the grid's limit")
    places = np.array(frequencies) / unit.size
    axes.vlines(places, FLOOR, FLOOR * (1 - 0.35 / height), color=RED, label="the schedule")
    axes.set(xlim=(0, highest / unit.size), ylim=(FLOOR, 4), xlabel=f"frequency ({unit.name})")
    legend_below(figure, axes)
    return figure
