"""What is done to traces before they are inverted: selection, mutes, the 3-D to 2-D correction.

Far from the source, a line source's field is a point source's times √(2π r v / iω), where r is
the length of the path. For direct waves r is the offset; for reflections it is v t.
"""

import logging

import numpy as np

from wmwi_mpi.config.data import DataSettings, Mute
from wmwi_mpi.errors import InputError

log = logging.getLogger(__name__)

HUGE = 1e100  # a value whose square would come near an overflow is as bad as infinity
TAPER_SAMPLES = 10


def within_offsets(offsets: np.ndarray, settings: DataSettings, name: str) -> np.ndarray:
    if settings.offsets is None:
        return np.ones(offsets.shape, bool)
    least, greatest = settings.offsets
    inside = (offsets >= least * (1 - 1e-9)) & (offsets <= greatest * (1 + 1e-9))
    if not inside.any():
        raise InputError(
            f"{name}: no trace lies within data.offsets, {least:g} to {greatest:g} m; "
            f"the offsets run from {offsets.min():g} to {offsets.max():g} m"
        )
    log.info("%s: %d traces lie outside data.offsets", name, (~inside).sum())
    return inside


def live_traces(spectra: np.ndarray, wanted: np.ndarray, name: str) -> np.ndarray:
    """Those of the wanted traces whose spectra (nf, ...) are finite, and not all zero."""
    with np.errstate(invalid="ignore", over="ignore"):  # damaged files hold signalling NaNs
        live = wanted & (abs(spectra) < HUGE).all(axis=0) & spectra.any(axis=0)
    return require_live(live, wanted, name)


def require_live(live: np.ndarray, wanted: np.ndarray, name: str) -> np.ndarray:
    if not live.any():
        raise nothing_left(name)
    if dropped := (wanted & ~live).sum():
        log.warning("%s: dropped %d traces that are all zero or not finite", name, dropped)
    return live


def nothing_left(name: str) -> InputError:
    return InputError(
        f"{name}: no usable survey: every trace is dead, all zero or not finite; check the file, "
        "its sample format, and any mutes (their times are in seconds)"
    )


def weigh(
    traces: np.ndarray,
    delays: np.ndarray,
    interval: float,
    offsets: np.ndarray,
    settings: DataSettings,
) -> None:
    """Applies the mutes and the correction's gain with time, in place."""
    times = delays[:, None] + interval * np.arange(traces.shape[1])
    taper = TAPER_SAMPLES * interval if settings.mute_taper is None else settings.mute_taper
    for mute, side in [(settings.mute_before, 1), (settings.mute_after, -1)]:
        if mute is not None:
            # The margin keeps a sample that lies on the mute, whichever way its time is rounded.
            inside = side * (times - _mute_times(mute, offsets)[:, None]) + 1e-9 * interval
            if taper:
                traces *= np.sin(np.pi / 2 * inside.clip(0, taper) / taper) ** 2
            else:
                traces *= inside > 0
    if settings.correct_to_2d == "reflected":
        traces *= np.sqrt(settings.correction_velocity * times.clip(0))


def line_source_filter(
    frequencies: np.ndarray, offsets: np.ndarray, settings: DataSettings
) -> np.ndarray | float:
    """The rest of the correction: a factor for spectra (nf, *offsets.shape)."""
    if settings.correct_to_2d == "none":
        return 1.0
    log.info("corrected the data from 3-D to 2-D, for %s waves", settings.correct_to_2d)
    gain = np.sqrt(offsets) if settings.correct_to_2d == "direct" else np.ones(offsets.shape)
    return np.multiply.outer(np.sqrt(settings.correction_velocity / (1j * frequencies)), gain)


def _mute_times(mute: Mute, offsets: np.ndarray) -> np.ndarray:
    if isinstance(mute, list):
        knots = np.array(mute)
        return np.interp(offsets, knots[:, 0], knots[:, 1])
    return np.full(len(offsets), mute)
