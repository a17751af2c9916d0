"""Filling a salt body from its top down, once the first pass has found that top."""

from collections.abc import Iterator

import numpy as np

from wmwi_mpi.control.band import in_wavelengths, is_layered, layered_variation
from wmwi_mpi.control.examination import Choice
from wmwi_mpi.survey.model import Model

FASTER = 1.5  # than the start, which no thick sediments are
# By pass: the least share of the nodes, which rises since the second pass also brings out thin,
# fast beds; then σ, the weight on reversals and the total variation, in wavelengths. The salt first
# floods all below it, and then its base is let in.
FLOODING = {2: (0.01, 3, 0.1, 0.003), 3: (0.03, 2, 0.01, 0.002)}


def salt_share(start: Model, velocity: np.ndarray) -> float:
    return float(np.mean(velocity > FASTER * start.velocity)) if is_layered(start) else 0.0


def flooding(start: Model, share: float, pass_number: int) -> Iterator[Choice]:
    """Sediments do slow down at times, so without salt such weights would tear them."""
    if pass_number not in FLOODING:
        return
    least, sigma, reversal, variation = FLOODING[pass_number]
    if share < least:
        return
    keys = {
        "sigma": in_wavelengths(sigma),
        "reversal": in_wavelengths(reversal),
        "total_variation": layered_variation(start, variation, round(3 * variation, 3)),
        "momentum": 0.7,
    }
    reason = f"{share:.0%} of the model is far faster than the start, as salt is"
    yield from (Choice(key, value, reason) for key, value in keys.items())
