"""Why a model does not explain the data, and the keys that answer it."""

from collections.abc import Sequence

import numpy as np

from wmwi_mpi.qc import symptoms
from wmwi_mpi.qc.faults import AGREEING
from wmwi_mpi.qc.phase_fit import PhaseFit
from wmwi_mpi.qc.stations import Stations
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz

AMPLITUDES = (
    "The likely cause is amplitudes: the phases alone leave a misfit of {:.2f}, against {:.2f}. "
    'Set amplitudes = "offset" for spreading and attenuation, or "trace" for normalised traces, '
    "and station_factors = true for uneven receivers."
)
NOISE = (
    "The likely cause is noise: neighbouring traces share little of the residual. Set robust = "
    "true and a larger mu, leave out the weakest frequencies, or limit data.offsets."
)
PHYSICS = (
    "The likely cause is physics that the equation lacks: the traces are in phase, but more "
    'updates no longer help. Fit early arrivals alone, with damping = "2 periods", and check '
    "model.free_surface, model.quality and gardner."
)
SKIPPED = (
    "Start lower in frequency or from a better model, bring early arrivals first with "
    'damping = "2 periods", or widen sigma and the smoothing. Check model.free_surface and the '
    "depths too, whose errors look the same."
)
DETAIL = (
    "The lower frequencies are in phase, so the background is likely right, and the higher ones "
    "lack detail. Try a finer grid, or more cycles."
)
UNDER_WAY = "The misfit was still falling: more updates or cycles will show where it ends."
NOT_ELASTIC = (
    "To invert elastic waves in 2-D, set model.shear. Or mute them with data.mute_after, or fit "
    'early arrivals alone with damping = "2 periods".'
)
INTERFACE_WAVES = (
    "The likely cause is elastic waves: the residual is coherent, and largest at the lowest "
    "frequency, where a wrong velocity would show least. " + NOT_ELASTIC
)
LOW_FREQUENCIES = (
    "The residual is coherent, and largest at the lowest frequency. Deepen the model, since long "
    "surface waves reach half their wavelength down; or begin the band higher."
)
SLOW_WAVES = (
    "The likely cause is elastic waves, such as ground roll or a Scholte wave: at {}, {:.0%} of "
    "the energy moves out at under {:.4g} m/s, well below any velocity of the starting model. "
    + NOT_ELASTIC
)
GEOMETRY = (
    "The likely cause is the geometry: the amplitudes fall with offset only if each shot's "
    "channels are taken in the opposite order. Check the positions in the headers or in "
    "data.geometry."
)
POLARITY = (
    "The likely cause is reversed channels: the polarity changes between {} and {}{}. Set "
    "mend_faults = true for single channels; correct a whole group in the file, or name it in "
    "data.exclude_receivers."
)
ATTENUATION = (
    "The data show attenuation that the model lacks: they lose more amplitude with offset than "
    "spreading explains. It biases the velocity. Set model.quality, and to invert it "
    'parameters = ["velocity", "quality"].'
)
DISAGREEMENT = (
    "The frequencies ask for different models. Ground that the data hardly constrain does that: "
    "raise mu or the smoothing. So does anisotropy, which the residual cannot tell from velocity: "
    "compare the result with a well, and set model.epsilon and model.delta."
)

PHASE_ALONE = 0.75  # of the misfit; a wrong model errs as much in amplitude as in phase
LOW_HEAVY = 1.25  # the lowest frequency's misfit over the highest's
SLOW = 0.7  # of the slowest P velocity; no S wave is faster in its own ground
CLEAR = 0.25  # a correlation, or a share of the energy
HIGHEST_QUALITY = 200.0  # a weaker loss may be the model's own error

Compared = Sequence[tuple[Data, np.ndarray]]


def evident_cause(recorded: Compared, fitted: Compared, slowest: float | None) -> str | None:
    """One that no model could answer, and that would pass for noise or a skipped cycle. The
    arguments hold a few frequencies, each with its traces in the result: the data before and
    after calibration. `slowest` is the starting model's least velocity, if it is a fluid."""
    given, mirrored = np.mean([symptoms.decay(data) for data, _ in recorded], axis=0)
    if mirrored > max(CLEAR, abs(given)):
        return GEOMETRY
    shares = [symptoms.slow_share(*pair, SLOW * slowest) for pair in recorded if slowest]
    if slowest and max(shares) > CLEAR:
        frequency = recorded[int(np.argmax(shares))][0].frequencies[0]
        return SLOW_WAVES.format(hertz(frequency), max(shares), SLOW * slowest)
    return _polarity(fitted)


def with_shear(cause: str) -> str:
    """The same symptom, in a model that is elastic already."""
    return LOW_FREQUENCIES if cause == INTERFACE_WAVES else cause


def _polarity(compared: Compared) -> str | None:
    sides = Stations.shots(compared[0][0]), (receivers := Stations.receivers(compared[0][0]))
    if receivers.used.sum() < 3:
        return None
    likeness = np.mean([symptoms.likeness(*pair, sides) for pair in compared], axis=0)
    turned = zip(*np.nonzero(likeness < -AGREEING), strict=True)
    pairs = sorted({tuple(sorted([own, receivers.neighbours[own, n]])) for own, n in turned})
    if not pairs or np.median(abs(likeness[receivers.used])) < AGREEING:
        return None
    return POLARITY.format(*map(receivers.name, pairs[0]), ", and elsewhere" * (len(pairs) > 1))


def attenuation(recorded: Compared, velocity: float) -> str | None:
    """For a result that is in phase, since no other is a judge of amplitudes. `velocity` is a
    typical one. A 2-D model's data may come from line or point sources, so the spreading is
    taken that leaves less to explain."""
    powers = (0.0, 0.5) if recorded[0][0].sources.shape[1] == 2 else (0.0,)
    losses = [np.mean([symptoms.loss(*pair, velocity, p) for pair in recorded]) for p in powers]
    return ATTENUATION if min(losses, key=abs) > 1 / HIGHEST_QUALITY else None


def likely_cause(fits: Sequence[PhaseFit], is_improving: bool, is_cycled: bool) -> str:
    """From the fit at each rising frequency. `is_cycled`: whether the last updates came back to
    the lowest, without which it may be the worst only because it was left first."""
    lowest, highest = fits[0], fits[-1]
    if any(each.is_random and not each.is_coherent for each in fits):
        return NOISE
    is_low_heavy = lowest.misfit > LOW_HEAVY * highest.misfit
    if is_cycled and is_low_heavy and lowest.is_coherent and not lowest.is_near:
        return INTERFACE_WAVES
    if is_improving:
        return UNDER_WAY
    phases, both = np.mean([(each.phases, each.whole) for each in fits], axis=0)
    if phases < PHASE_ALONE * both:
        return AMPLITUDES.format(phases, both)
    in_phase = [each.is_in_phase for each in fits]
    if all(in_phase):
        return PHYSICS
    has_background = len(in_phase) > 2 and all(in_phase[: len(in_phase) // 3 + 1])
    return DETAIL if has_background else f"The likely cause is a skipped cycle. {SKIPPED}"
