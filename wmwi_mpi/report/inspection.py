"""The page of wmwi inspect. The browser draws the gathers; only a model needs Matplotlib."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from wmwi_mpi.io.models.stored import Stored
from wmwi_mpi.planning.usable_band import signal_of
from wmwi_mpi.report.quiet import quiet
from wmwi_mpi.report.templates import templates
from wmwi_mpi.report.units import Unit, extent_unit, frequency_unit, time_unit
from wmwi_mpi.survey.components import held_components
from wmwi_mpi.survey.frequency import hertz_range
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.grid import describe_point
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.overview import Gather, Overview
from wmwi_mpi.version import VERSION

MOST_MARKS, FREQUENCIES = 5000, 256


def survey_page(name: str, survey: Overview, config: str | None, notes: Sequence[str]) -> str:
    data, (frequencies, amplitudes), picks = survey.stations, survey.spectrum, survey.picks
    offsets, band = data.offsets[data.live], signal_of(survey.spectrum)
    length, clock = extent_unit(offsets.max()), time_unit(data.duration or 1)
    pitch = frequency_unit(band[1])
    facts = {
        "Shots": f"{len(data.sources):,}",
        "Receiver positions": f"{len(data.receivers):,}" + ", moving" * (not data.fixed_spread),
        "Live traces": f"{data.live.sum():,}",
        "Offsets": f"{length.text(offsets.min())} to {length.text(offsets.max())}",
        "Component": " and ".join(held_components(data)),
        "Signal": hertz_range(*band, 3),
    }
    if data.duration:
        facts["Records end at"] = clock.text(data.duration)
    shown = {
        "units": {"length": length.name, "time": clock.name, "frequency": pitch.name},
        "sources": _places(data.sources, length),
        "receivers": _places(data.receivers, length),
        "isMap": data.sources.shape[1] == 3,
        "spectrum": _spectrum(frequencies, amplitudes, pitch),
        "band": [each / pitch.size for each in band],
        "picks": _rows(picks.offsets / length.size, picks.times / clock.size) if picks else [],
        "counts": {"shot": len(data.sources), "receiver": len(data.receivers)},
        "gathers": {
            kind: [_gather(gather, length, clock, pitch) for gather in gathers]
            for kind, gathers in survey.gathers.items()
        },
    }
    return _page(name, facts, notes, survey=shown, config=config)


def model_page(name: str, model: Model, notes: Sequence[str]) -> str:
    with quiet():
        from wmwi_mpi.report.drawing import png
    facts = {"Grid": str(model.grid), "Extent": model.grid.describe_extent()}
    image = base64.b64encode(png(model.plot) or b"").decode()
    return _page(name, facts | _velocities(model.velocity), notes, image=image)


def profile_page(name: str, profile: Stored, notes: Sequence[str]) -> str:
    depths = np.arange(len(profile.values)) if profile.depths is None else profile.depths
    axis = "row" if profile.depths is None else f"depth ({profile.length or 'as given'})"
    shown = {"points": _rows(profile.values, depths), "axis": axis}
    facts = {"Samples": f"{len(depths):,}"} | _velocities(profile.values)
    return _page(name, facts, notes, profile=shown)


def _page(name: str, facts: dict[str, str], notes: Sequence[str], **parts: Any) -> str:
    template = templates.get_template("inspection.html")
    return template.render(name=name, facts=facts, notes=notes, version=VERSION, **parts)


def _velocities(values: np.ndarray) -> dict[str, str]:
    return {"Velocity": f"{values.min():.6g} to {values.max():.6g} m/s"}


def _gather(gather: Gather, length: Unit, clock: Unit, pitch: Unit) -> dict[str, Any]:
    """A sample is a byte: the root of its share of the trace's peak, so weak arrivals survive."""
    traces, interval = gather.traces, gather.times[1] - gather.times[0]
    traces = traces - np.median(traces[:, :: 1 + traces.shape[1] // 64], axis=1, keepdims=True)
    peaks, chords = abs(traces).max(axis=1), gather.others - gather.station
    levels = np.rint(127 * np.sign(traces) * np.sqrt(ratio(abs(traces), peaks[:, None])))
    sides = np.where(chords[:, 0] < 0, -1, 1) if chords.shape[1] == 2 else 1
    offsets = sides * np.linalg.norm(chords, axis=1) / length.size
    amplitudes = abs(np.fft.rfft(traces[:: 1 + len(traces) // 64])).mean(axis=0)
    return {
        "number": gather.number + 1,
        "at": describe_point(gather.station),
        "station": _places(gather.station[None], length)[0],
        "others": _places(gather.others, length),
        "traces": _rows(offsets, ratio(peaks, peaks.max()), gather.picks / clock.size),
        "first": gather.times[0] / clock.size,
        "interval": interval / clock.size,
        "samples": base64.b64encode(levels.astype(np.int8).tobytes()).decode(),
        "spectrum": _spectrum(np.fft.rfftfreq(len(gather.times), interval), amplitudes, pitch),
    }


def _places(points: np.ndarray, length: Unit) -> list:
    """A map in 3-D, and a section in 2-D."""
    return _rows(*(points[:: 1 + len(points) // MOST_MARKS, :2] / length.size).T, digits=9)


def _spectrum(frequencies: np.ndarray, amplitudes: np.ndarray, pitch: Unit) -> list:
    """In dB below its peak, and thinned towards high frequencies so that a hum's spike stays."""
    kept = np.unique(np.geomspace(1, len(frequencies), FREQUENCIES).round().astype(int)) - 1
    decibels = 20 * np.log10(np.maximum(amplitudes / (amplitudes.max() or 1), 1e-5))
    return _rows(frequencies[kept] / pitch.size, np.maximum.reduceat(decibels, kept).round(1))


def _rows(*columns: np.ndarray, digits: int = 5) -> list:
    """For JSON, which has no NaN."""
    rows = np.column_stack(columns).tolist()
    return [[float(f"{x:.{digits}g}") if x == x else None for x in row] for row in rows]
