"""Dispersion images (Park et al., 1998): how well the phases along gathers match a wave's."""

import numpy as np

from wmwi_mpi.survey.gathers import ratio


def coherence(values: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """From 0 to 1, for each wave. `values` are (gathers, traces) of one frequency, and zero where
    a trace is not used; `waves` are (..., gathers, traces). Amplitudes and signatures drop out."""
    stacks = (ratio(values, abs(values)) * ratio(waves, abs(waves)).conj()).sum(axis=-1)
    counts = np.count_nonzero(values, axis=1)
    return ratio(abs(stacks) ** 2, counts).sum(axis=-1) / max(counts.sum(), 1)


def dispersion_image(
    frequencies: np.ndarray, values: np.ndarray, offsets: np.ndarray, speeds: np.ndarray
) -> np.ndarray:
    """(frequencies, speeds): the coherence of plane waves that leave the shots. `values` are
    (frequencies, gathers, traces)."""
    delays = offsets / speeds[:, None, None]
    pairs = zip(frequencies, values, strict=True)
    return np.array([coherence(each, np.exp(-2j * np.pi * f * delays)) for f, each in pairs])


def by_side(values: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each gather as two, one for each sign of the `offsets`, which then lose their signs."""
    sides = [values * (offsets > 0), values * (offsets < 0)]
    return np.concatenate(sides, axis=-2), np.tile(abs(offsets), (2, 1))
