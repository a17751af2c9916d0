"""Products of fields with the diagonal matrices W and δm L, in plain NumPy."""

import numpy as np

from wmwi_mpi.engine.shots import Shots
from wmwi_mpi.engine.waves import Waves


def scaled(shots: Shots, multiplier: np.ndarray, out: np.ndarray) -> np.ndarray:
    """W⁻¹ multiplier"""
    for batch, values, result in shots.blocks(multiplier, out):
        np.multiply(values, batch.inverse_weight, out=result)
    return out


def weighted(shots: Shots, sources: np.ndarray) -> np.ndarray:
    """W sources, in place."""
    for batch, values in shots.blocks(sources):
        values /= batch.inverse_weight
    return sources


def scattered(
    waves: Waves, increment: np.ndarray, field: np.ndarray, adjoint: bool = False
) -> np.ndarray:
    """δm L field, as a new array, for one parameter whose L is diagonal."""
    out = np.empty_like(field)
    for batch, values, result in waves.shots.blocks(field, out):
        ((contrast, _),) = waves.contrasts(batch, increment, values)
        np.multiply(values, (contrast.conj() if adjoint else contrast)[:, None], out=result)
    return out
