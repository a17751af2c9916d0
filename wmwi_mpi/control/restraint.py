"""Keys that keep a pass from fitting what no acoustic model explains."""

from collections.abc import Iterator

import numpy as np

from wmwi_mpi.control.band import in_wavelengths, is_layered, layered_variation
from wmwi_mpi.control.examination import Choice
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.density import water
from wmwi_mpi.survey.frequency import damping_of
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model

FAR_OFF = 20.0  # where far traces have lost more, the equation holds little of what the waves did
UNKNOWN = 0.15  # the noise that is allowed for, before any pass has shown what it leaves
BORNE = 0.45  # early arrivals that are fitted worse hold much that the equation lacks
# By pass, of a lower misfit of exact early arrivals; the rest is detail that is yet to be found.
NOISE_SHARE = {2: 0.2, 3: 0.5, 4: 0.5}
CLEAN, ROUGH = 0.09, 0.18  # misfits
RINGING = 0.72  # of a record: if the direct wave comes later, its multiples are cut off
HIDDEN = 2.0  # γ times the time that is then left
ROUGHEST = 0.6  # a higher misfit brings no more total variation


def smoother(start: Model, left: float) -> Iterator[Choice]:
    """The last pass's total variation suits clean data. With more left over, it would fit noise."""
    reason, part = _leftover(left), min(left / ROUGHEST, 1)
    down, along = (float(f"{most * part:.2g}") for most in (0.001, 0.005))
    if is_layered(start) and left > CLEAN:
        yield Choice("total_variation", layered_variation(start, down, along), reason)
    elif left > ROUGH:
        yield Choice("total_variation", in_wavelengths(along), reason)


def without_a_skin(visit: Visit, left: float) -> Iterator[Choice]:
    """A sharp pass would mimic an interface wave with a thin, fast layer at the seabed."""
    for key, least in ("smoothing", 0.1), ("reversal", 0.003):
        if not getattr(visit.settings, key):
            yield Choice(key, in_wavelengths(least), _leftover(left))


def allowed_noise(visit: Visit, left: float | None, is_early: bool) -> Iterator[Choice]:
    """`left` is the last pass's misfit, of early arrivals or of all. Whiteness cannot tell noise
    from signal on sparse traces, nor the physics' errors anywhere; but no model explains either."""
    if visit.settings.mu != "whitened":
        return
    if left is None:
        yield Choice("noise", UNKNOWN, "no pass has yet shown how well the data can be fitted")
    elif left > CLEAN or visit.settings.calibrates:
        is_detail = is_early and not visit.settings.calibrates and left < BORNE
        # A gain hides part of the misfit, and fitting the rest closely lines the seabed.
        noise = left * NOISE_SHARE[visit.pass_number] if is_detail else max(left, CLEAN)
        yield Choice("noise", float(f"{noise:.2g}"), _leftover(left))


def whole_records(start: Model, data: Data, visit: Visit) -> Iterator[Choice]:
    """Under a free surface the water rings long after the direct wave. Where the record ends
    before that, a spectrum lacks much of what the model's holds, unless the damping hides it."""
    if not (data.duration and start.free_surface and (wet := water(start)[0]).any()):
        return
    longest = RINGING * data.duration * start.velocity[0][wet].mean()
    is_hidden = min(map(damping_of, visit.damped)) * (1 - RINGING) * data.duration > HIDDEN
    offsets = data.offsets[data.live]
    if not is_hidden and np.median(offsets) < longest < offsets.max():
        reason = f"farther traces end, at {data.duration:.2g} s, while the water still rings"
        yield Choice("longest_offset", float(f"{longest:.2g}"), reason)


def _leftover(left: float) -> str:
    return f"the last pass left a misfit of {left:.2f}"


def restrained(start: Model, visit: Visit, reason: str) -> Iterator[Choice]:
    """What a gain leaves over is rough. Many iterations would fit it with spots where the waves are
    weak, and the near traces with a fast stripe at the seabed. A gain for each trace leaves them
    nothing, unless the stations differ in phase too."""
    yield Choice("inner", min(visit.settings.inner, 10), reason)
    settings = visit.settings
    is_levelled = settings.amplitudes in ("trace", "phase") and not settings.station_factors
    if is_layered(start) and not is_levelled:
        yield Choice("offset_power", 2.0, reason)


def cautious(start: Model, data: Data, reason: str) -> Iterator[Choice]:
    """Short, smooth steps, which fit only the strongest patterns in the data."""
    near = data.live & (data.offsets <= np.median(data.offsets[data.live]))
    rays = (data.receivers[data.channels] - data.sources[:, None])[near]
    # Waves that all run one way resolve little along it, and sediments vary little sideways.
    long = abs(ratio(rays, data.offsets[near][:, None]).mean(axis=0)[::-1]) > 0.5
    long[1:] |= is_layered(start)
    smoothing = ["1 wavelength" if each else "0.3 wavelengths" for each in long]
    keys = {"robust": True, "mu": 0.1, "momentum": 0.0, "relaxation": 1.0, "smoothing": smoothing}
    return (Choice(key, value, reason) for key, value in keys.items())
