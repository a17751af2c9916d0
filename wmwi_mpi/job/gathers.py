"""Shot gathers in time, for a Python caller to prepare and to invert."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import fft

from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.job.keys import data_settings
from wmwi_mpi.job.recorded_data import ANY_FREQUENCY, Recording
from wmwi_mpi.processing import conditioning
from wmwi_mpi.survey.data import Component, Data, SourceKind
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.survey.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POLES = 8  # of the filter, as of a fourth-order Butterworth run forwards and backwards
FOR_SPECTRA = {"reference", "mute_onset", "picks", "wavelet_delay"}  # keys that no samples hold


@dataclass(frozen=True, eq=False, repr=False)
class Gathers:
    """Shot gathers in time. Each method returns new ones, and leaves these as they are.

    traces:          (ns, nc, nt); nc = nr unless `channels` is given
    sample_interval: seconds between samples
    sources:         (ns, dim), metres, as (x, z) or (x, y, z)
    receivers:       (nr, dim), every distinct position
    channels:        (ns, nc), for moving spreads: each trace's row of `receivers`, −1 for none
    live:            (ns, nc), False where a trace is to be ignored
    delay:           seconds from the shot to the first sample
    component:       what the receivers record, as in `Data`
    source_kind:     "explosion", or a vertical "force"
    """

    traces: np.ndarray
    sample_interval: float
    sources: np.ndarray
    receivers: np.ndarray
    _: KW_ONLY
    channels: Any = None
    live: Any = None
    delay: float = 0.0
    component: Component | tuple[Component, ...] = "pressure"
    source_kind: SourceKind = "explosion"

    def __post_init__(self) -> None:
        DataSettings(file="Gathers", sample_interval=self.sample_interval or 0, delay=self.delay)
        stations, traces = self._stations(), np.asarray(self.traces)
        ns, nc = stations.live.shape
        if traces.ndim != 3 or traces.shape[:2] != (ns, nc) or traces.dtype.kind not in "iuf":
            raise InputError(
                f"traces are {traces.dtype} of shape {traces.shape}; give real numbers, as (shots, "
                f"channels, samples), here ({ns}, {nc}, samples)"
            )
        names = "sources", "receivers", "channels", "live"
        self.__dict__.update({name: getattr(stations, name) for name in names}, traces=traces)

    def __repr__(self) -> str:
        ns, _, nt = self.traces.shape
        samples = f"{nt} samples {self.sample_interval:g} s apart"
        return f"<Gathers: {ns} shots, {self.live.sum()} live traces, {samples}>"

    @property
    def times(self) -> np.ndarray:
        """(nt): seconds from the shot."""
        return self.delay + self.sample_interval * np.arange(self.traces.shape[-1])

    @property
    def offsets(self) -> np.ndarray:
        """(ns, nc): each trace's distance from its source, in metres."""
        return self._stations().offsets

    def select(self, shots: Any = None, receivers: Any = None, offsets: Any = None) -> "Gathers":
        """The other shots are dropped, and the other traces are no longer live.

        shots:     a NumPy index of `sources`: numbers from 0, a slice or a mask
        receivers: the same, of `receivers`
        offsets:   the least and the greatest, in metres
        """
        rows = _chosen(shots, len(self.sources), "shots")
        live = self.live & np.isin(
            self.channels, _chosen(receivers, len(self.receivers), "receivers")
        )
        live &= conditioning.within_offsets(self.offsets, _keys(offsets=offsets), "select")
        if not live[rows].any():
            raise InputError("select leaves no live trace; select more")
        kept = {name: getattr(self, name)[rows] for name in ("traces", "sources", "channels")}
        return replace(self, **kept, live=live[rows])

    def filter(self, low: float | None = None, high: float | None = None) -> "Gathers":
        """A zero-phase Butterworth filter, which halves the amplitude at `low` and `high` Hz."""
        nyquist = 0.5 / self.sample_interval
        if not 0 <= (low or 0) < (np.inf if high is None else high) or (low or 0) >= nyquist:
            raise InputError(
                f"the filter runs from {low} to {high}; give a low and a higher frequency in Hz, "
                f"or one of them. The samples hold up to {hertz(nyquist)}"
            )
        frequencies = self._frequencies()
        slopes = (low or 0) / frequencies, frequencies / (high or np.inf)
        return self._filtered(1 / ((1 + slopes[0] ** POLES) * (1 + slopes[1] ** POLES)))

    def mute(self, before: Any = None, after: Any = None, taper: float | None = None) -> "Gathers":
        """As `mute_before`, `mute_after` and `mute_taper` of [data] do.

        before, after: a time in seconds, or rows of (offset, time)
        taper:         its length in seconds; by default ten samples
        """
        settings = _keys(mute_before=before, mute_after=after, mute_taper=taper)
        traces = self.traces.astype(np.result_type(self.traces, np.float32))
        for gather, offsets in zip(traces, self.offsets, strict=True):
            delays = np.full(len(offsets), self.delay)
            conditioning.weigh(gather, delays, self.sample_interval, offsets, settings)
        return replace(self, traces=traces)

    def plot(self, shots: Any = None) -> "Figure":
        """A Matplotlib figure of some shots, indexed as in `select`; by default of three."""
        from wmwi_mpi.report.quiet import quiet

        live = np.flatnonzero(self.live.any(axis=1))
        shots = np.unique(live[len(live) * np.array([1, 3, 5]) // 6]) if shots is None else shots
        rows = _chosen(shots, len(self.sources), "shots")
        if not np.isin(rows, live).all():
            raise InputError(f"shot {np.setdiff1d(rows, live)[0]} has no live trace; plot another")
        with quiet():
            from wmwi_mpi.report import drawing, gather_figures  # Matplotlib is slow to load

            shown = self._stations(), self.times, self.traces, rows.tolist()
            return drawing.styled(gather_figures.recorded, *shown)

    def _stations(self) -> Data:
        blank = Data.blank(1.0, self.sources, self.receivers, self.channels)
        return replace(
            blank, live=self.live, component=self.component, source_kind=self.source_kind
        )

    def _frequencies(self) -> np.ndarray:
        """Of traces padded to twice their length. A tiny one stands for 0 Hz."""
        frequencies = fft.rfftfreq(2 * self.traces.shape[-1], self.sample_interval)
        return frequencies.clip(1e-6 * frequencies[1])

    def _filtered(self, factors: np.ndarray) -> "Gathers":
        samples = self.traces.shape[-1]
        traces = np.empty(self.traces.shape, np.result_type(self.traces, np.float32))
        for new, gather in zip(traces, self.traces, strict=True):
            new[:] = fft.irfft(factors * fft.rfft(gather, 2 * samples))[:, :samples]
        return replace(self, traces=traces)


def gathers_of(recording: Recording, model: Model | None) -> Gathers:
    """All of its traces, as the keys of [data] leave them."""
    settings = recording.settings
    if recording.held is not None:
        raise InputError("these data are spectra, and have no traces in time; use read_data")
    if keys := FOR_SPECTRA & settings.model_fields_set:
        raise InputError(f"read_gathers has no key {min(keys)}; give it in a config, and use run")
    grid, line = (model.grid, model.line) if model else (None, None)
    data = recording.read([ANY_FREQUENCY], grid, line, ground=model)
    times, traces = recording.in_time(data)
    names = "sources", "receivers", "channels", "live", "component", "source_kind"
    stations = {name: getattr(data, name) for name in names}
    gathers = Gathers(traces, float(times[1] - times[0]), delay=float(times[0]), **stations)
    if settings.correct_to_2d == "none":
        return gathers
    # The correction is a filter times a gain, and the filter is infinite at 0 Hz.
    frequencies, offsets = gathers._frequencies(), data.offsets
    factors, gains = (
        np.asarray(conditioning.line_source_filter(*pair, settings))
        for pair in [(frequencies.clip(frequencies[1]), np.ones(())), (np.ones(()), offsets)]
    )
    gains = abs(gains) / np.sqrt(settings.correction_velocity)
    return replace(gathers, traces=traces * gains[..., None].astype(np.float32))._filtered(factors)


def _keys(**keys: Any) -> DataSettings:
    return data_settings("Gathers", {k: v for k, v in keys.items() if v is not None}, "Gathers")


def _chosen(index: Any, count: int, name: str) -> np.ndarray:
    try:
        index = list(index) if isinstance(index, tuple) else index
        rows = np.arange(count)[slice(None) if index is None else index].ravel()
    except (IndexError, TypeError):
        rows = np.zeros(0, int)
    if not rows.size:
        raise InputError(
            f"{name} is {str(index)[:40]}; give numbers from 0 to {count - 1}, a slice or a mask"
        )
    return rows
