"""check.png: the survey before any work."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from wmwi_mpi.engine.visit import Visit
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
from wmwi_mpi.report.field_figures import FixedFields
from wmwi_mpi.report.gather_figures import draw_gather, draw_window
from wmwi_mpi.report.model_figures import geometry
from wmwi_mpi.report.units import frequency_unit, length_unit
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz_range
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.seismogram import Seismogram, passband

HEIGHT, GATHER = 2.3, 3.3  # inches
FLOOR = -80  # dB


def survey(
    start: Model,
    data: Data,
    spectrum: Spectrum | None,
    band: Band,
    visits: Sequence[Visit],
    record: Seismogram | None,
) -> Figure:
    frequencies = sorted({f for visit in visits for f in visit.frequencies})
    height = HEIGHT if spectrum else HEIGHT / 3
    room = TOP + height + BOTTOM + LEGEND
    gather = (TOP + GATHER + BOTTOM) * (record is not None)
    others = FixedFields(visits[-1].model(start))
    figure = geometry(start, data, below=others.height + gather + room)
    others.draw(figure, figure.get_figheight() - others.height - gather - room)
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
    row = panels(figure, 2, GATHER, top=figure.get_figheight() - room - gather) if record else []
    if record:
        high = high if low <= high else frequencies[-1]
        shown = {
            "as read": record,
            f"usable band, {hertz_range(low, high, 2)}": _filtered(record, low, high),
        }
        for each, (name, traces) in zip(row, shown.items(), strict=True):
            draw_gather(each, traces, None, data, length_unit(start.grid))
            draw_window(each, traces, visits[0])
            each.set_title(f"Shot {record.shot + 1}: {name}")
    legend_below(figure, *row, axes)
    return figure


def _filtered(record: Seismogram, low: float, high: float) -> Seismogram:
    size = 2 * len(record.times)
    taper = passband(np.fft.rfftfreq(size, record.times[1] - record.times[0]), low, high)
    observed = np.fft.irfft(taper * np.fft.rfft(record.observed, size), size)
    return replace(record, observed=observed[:, : size // 2])
