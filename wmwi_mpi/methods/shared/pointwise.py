"""Products of fields with the diagonal matrices W and ω² δm, in plain NumPy."""

import numpy as np

from wmwi_mpi.engine.shots import Shots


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
    shots: Shots, increment: np.ndarray, field: np.ndarray, adjoint: bool = False
) -> np.ndarray:
    """ω² δm field, as a new array. With attenuation ω² is complex, so the adjoint differs."""
    out = np.empty_like(field)
    for batch, values, result in shots.blocks(field, out):
        contrast = batch.contrast(increment).astype(field.dtype)
        np.multiply(values, (contrast.conj() if adjoint else contrast)[:, None], out=result)
    return out
