"""A few shots in time, as recorded and as the starting model and the result give them."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wmwi_mpi.errors import RunError
from wmwi_mpi.inversion.state import State
from wmwi_mpi.job.course import Course
from wmwi_mpi.job.evidence.alone import Ground, shared_out
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.survey.gathers import best_amplitudes, ratio
from wmwi_mpi.survey.seismogram import Seismogram, passband

SHARE, LEAST_SECONDS = 0.04, 6.0  # of the run's time, unless the config names the shots
ELASTIC_SHARE = 0.5  # since the dispersion images need the whole band
AFTER = 3.5  # periods of the lowest frequency that are shown after the last onset
PADDING = 2.5  # more of them, which take the filter's ringing before time 0
DECAY = 2.0  # over the whole of that time, against waves that wrap around
AT_ONCE = 4  # frequencies that share a grid


def modelled_gathers(
    course: Course, state: State, stop: Callable[[], object]
) -> tuple[Seismogram, ...]:
    """Collective. Frequencies are modelled from the lowest up, for as long as the time allows."""
    inputs, records = course.inputs, course.inputs.records
    is_asked = inputs.config.report.shots is not None
    # In 3-D the dozens of frequencies that a gather needs would cost as much as the run.
    if not records or (inputs.start.grid.dimension == 3 and not is_asked):
        return ()
    inverted = [f for visit in inputs.visits for f in visit.frequencies]
    low, high = min(inverted), max(inverted)
    is_elastic = inputs.start.shear is not None  # then the late waves are what was fitted
    end = max(record.times[-1] if is_elastic else _end(record, low) for record in records)
    step = 1 / (end + PADDING / low)
    hertz = np.arange(step, 1.2 * high, step)
    comb = hertz[passband(hertz, low, high) > 0] - 1j * DECAY * step / (2 * np.pi)
    if len(comb) < 3:
        raise RunError("the records are too short for so narrow a band")

    share = ELASTIC_SHARE if is_elastic else SHARE
    allowed = max(LEAST_SECONDS, share * sum(record["seconds"] for record in state.history))
    deadline = time.process_time() + (np.inf if is_asked else allowed)
    chunks = np.split(comb, range(AT_ONCE, len(comb), AT_ONCE))
    tasks = [partial(_spectra, course, state.model, low, chunk) for chunk in chunks]
    found = shared_out(
        course.inversion.world, tasks, lambda: stop() or time.process_time() > deadline
    )
    if len(found) < len(tasks):
        comb = comb[: AT_ONCE * len(found)]
        if not found or (high := comb[-1].real / 1.2) < low:
            raise RunError("they would take too long; to wait for them, set report.shots")
    mends = inputs.visits[-1].settings.mend_faults and state.mending is not None
    mending = state.mending if mends else np.ones(inputs.data.live.shape)
    assert mending is not None
    return tuple(
        _in_time(
            replace(record, observed=record.observed * mending[record.shot, record.channels, None]),
            np.concatenate([chunk[number] for chunk in found], axis=1),
            comb,
            (low, high),
            end,
        )
        for number, record in enumerate(records)
    )


def _end(record: Seismogram, lowest: float) -> float:
    picked = record.onsets[np.isfinite(record.onsets)]
    if 2 * len(picked) < len(record.onsets):
        return record.times[-1]
    return min(np.quantile(picked, 0.98) + AFTER / lowest, record.times[-1])


def _spectra(
    course: Course, model: Fields, lowest: float, frequencies: np.ndarray
) -> list[np.ndarray]:
    """For each record (2, nf, n): unit sources' traces at the start and in the result."""
    data = course.inputs.data
    found: dict[int, np.ndarray] = {}
    for group in _neighbouring(data, course.inputs.records):
        own = [data.channels[each.shot, each.channels] for each in group]
        counts, used = np.array([len(each) for each in own]), np.concatenate(own)
        channels = np.full((len(group), counts.max()), -1)
        channels[np.arange(counts.max()) < counts[:, None]] = np.arange(counts.sum())
        sources = data.sources[[each.shot for each in group]]
        geometry = Data.blank(frequencies, sources, data.receivers[used], channels)
        geometry = replace(geometry, component=data.components[used], source_kind=data.source_kind)
        points = np.vstack([sources, geometry.receivers])
        ground = Ground.under(points, lowest, course, course.inputs.visits[-1], model)
        both = np.array([ground.traces(v, geometry) for v in ({}, ground.result)])
        found |= {each.shot: both[:, :, n, : counts[n]] for n, each in enumerate(group)}
    return [found[record.shot] for record in course.inputs.records]


def _neighbouring(data: Data, records: Sequence[Seismogram]) -> list[Sequence[Seismogram]]:
    """All together, unless their spreads cover less ground one by one, as on a long line."""
    spreads = [
        np.vstack(
            [data.sources[each.shot], data.receivers[data.channels[each.shot, each.channels]]]
        )
        for each in records
    ]
    *own, whole = (np.ptp(each[:, :-1], axis=0).max() for each in [*spreads, np.vstack(spreads)])
    return [records] if whole <= 1.5 * sum(own) else [[each] for each in records]


def _in_time(
    record: Seismogram, modelled: np.ndarray, comb: np.ndarray, band: tuple, end: float
) -> Seismogram:
    """The data and both models pass through one filter. The wavelet is fitted in the result,
    so the two modelled gathers differ only by the model."""
    step, interval = comb[1].real - comb[0].real, record.times[1] - record.times[0]
    fading = ((1 / step - record.times) / (1 / step - end)).clip(0, 1) * (record.times > -interval)
    kernel = np.exp(-2j * np.pi * np.outer(comb, record.times)) * np.sin(np.pi / 2 * fading) ** 2
    taper = passband(comb.real, *band)[:, None]
    observed = taper * interval * (kernel @ record.observed.T)
    # Every trace counts alike, or the nearest few would give the wavelet.
    d, g = (ratio(each, np.linalg.norm(each, axis=0)) for each in (observed, taper * modelled[1]))
    wavelet = taper * best_amplitudes(d, g * observed.any(axis=0))[:, None]
    start, result = wavelet * modelled
    scale = np.median(ratio(*(np.linalg.norm(each, axis=0) for each in (observed, result))))
    times = np.arange(0, min(end, record.times[-1]), 1 / (12 * band[1]))
    waves = 2 * step * np.exp(2j * np.pi * np.outer(comb, times))
    observed, start, result = (
        (each.T @ waves).real.astype(np.float32)
        for each in (observed, scale * start, scale * result)
    )
    return replace(
        record, times=times, band=np.array(band), observed=observed, start=start, result=result
    )
