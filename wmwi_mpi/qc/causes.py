"""Why a model does not explain the data, and the keys that answer it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wmwi_mpi.qc import fit
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import ratio

AMPLITUDES = (
    "The likely cause is amplitudes: the phases alone leave a misfit of {:.2f}, against {:.2f}. "
    'Set amplitudes = "offset" for spreading and attenuation, or "trace" for normalised traces, '
    "and station_factors = true for uneven receivers."
)
NOISE = (
    "The likely cause is noise. Set robust = true and a larger mu, leave out the weakest "
    "frequencies, or limit data.offsets."
)
PHYSICS = (
    "The likely cause is physics that the equation lacks: the traces are in phase, but more "
    'updates no longer help. Fit early arrivals alone, with damping = "2 periods", and check '
    "model.free_surface, model.quality and gardner."
)
SKIPPED = (
    "Start lower in frequency or from a better model, bring early arrivals first with "
    'damping = "2 periods", or widen sigma and the smoothing.'
)
DETAIL = (
    "The lower frequencies are in phase, so the background is likely right, and the higher ones "
    "lack detail. Try a finer grid, or more cycles."
)
UNDER_WAY = "The run had not settled: more updates or cycles will show where it ends."

PHASE_ALONE = 0.75  # of the misfit; a wrong model errs as much in amplitude as in phase
FALLING = 0.97  # of the misfit at the visit before
FIRST_FEW = 3  # updates


def misfit_of_phases(data: Data, predicted: np.ndarray) -> np.ndarray:
    """(nf): what is left when every trace is given the model's amplitude."""
    levelled = replace(data, values=data.values * ratio(abs(predicted), abs(data.values)))
    return fit.misfits(levelled, predicted)


def likely_cause(
    phases: float, both: float, is_noisy: bool, in_phase: Sequence[bool], is_improving: bool
) -> str:
    """From the mean misfits of the phases alone, and of both amplitudes and phases. `in_phase` has
    an entry for each rising frequency."""
    if is_noisy:
        return NOISE
    if phases < PHASE_ALONE * both and not is_improving:
        return AMPLITUDES.format(phases, both)
    if is_improving:
        return UNDER_WAY
    if all(in_phase):
        return PHYSICS
    has_background = len(in_phase) > 2 and all(in_phase[: len(in_phase) // 3 + 1])
    return DETAIL if has_background else f"The likely cause is a skipped cycle. {SKIPPED}"


def is_improving(history: Sequence[dict]) -> bool:
    """Whether the last frequencies were fitted better than at their visit before, if any. The
    misfit may rise in the first few updates of a run that will succeed."""
    keys = [(record["frequencies"], record["damping"]) for record in history]
    same = [record["misfit"] for record, key in zip(history, keys, strict=True) if key == keys[-1]]
    return len(history) <= FIRST_FEW or len(same) < 2 or same[-1] < FALLING * same[-2]
