"""Telling a body that fades into its background from one with edges."""

from collections.abc import Iterator

import numpy as np

from wmwi_mpi.control.band import in_wavelengths
from wmwi_mpi.control.examination import Choice
from wmwi_mpi.survey.model import Model

GENTLE = 1.5  # wavelengths: a pass would have made an edge at least twice as steep


def flank_width(start: Model, velocity: np.ndarray) -> float:
    """In metres: the contrast of what has been found, over the slope at which most of it rises."""
    change = np.log(velocity / start.velocity)
    slopes = np.linalg.norm(np.gradient(change, *start.grid.spacing), axis=0)
    return float(np.ptp(change) * slopes.sum() / (slopes**2).sum()) if slopes.any() else 0.0


def without_edges(wavelengths: float) -> Iterator[Choice]:
    """Total variation would go on flattening such a body, wherever the data cannot object."""
    if wavelengths > GENTLE:
        reason = f"what has been found has no edges, but flanks {wavelengths:.1f} wavelengths wide"
        yield Choice("total_variation", in_wavelengths(0.0001), reason)
