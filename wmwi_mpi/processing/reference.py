"""Data that are calibrated by the same survey, recorded in the starting model's medium."""

from dataclasses import replace

import numpy as np

from wmwi_mpi.config.inversion import Target
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.wave.distant import green

FLOOR = 0.05  # of the usual sensitivity: a weaker reference is not divided by


def reference_stations(data: Data) -> Data:
    """The survey as the reference was recorded. Modelling that, and not the data's own stations,
    keeps their move out of the change."""
    if (points := data.reference_points) is None:
        return data
    sources = points[np.arange(len(points)), data.live.argmax(axis=1), 0]
    receivers, rows = np.unique(points[data.live, 1], axis=0, return_inverse=True)
    channels = np.full(data.live.shape, -1)
    channels[data.live] = rows.ravel()
    return replace(data, sources=sources, receivers=receivers, channels=channels)


def scattered(data: Data, background: np.ndarray) -> np.ndarray:
    """What the data add to the reference, as unit sources would have given it (nf, ns, nc).

    Each trace has its own factor, from `background`: unit sources' traces in the starting model,
    at the `reference_stations`.
    """
    assert data.reference is not None
    reference = np.where(data.live, data.reference, 0)
    sensitivity = ratio(reference, background)
    usual = np.array([[[data.group.quantile(abs(row[data.live]), 0.5)]] for row in sensitivity])
    factors = ratio(sensitivity.conj(), np.maximum(abs(sensitivity), FLOOR * usual) ** 2)
    return factors * (np.where(data.live, data.values, 0) - reference)


def scattered_by(target: Target, data: Data, velocity: float) -> np.ndarray:
    """The same, for a small target in a uniform medium. Every wave that it scatters leaves the shot
    in one direction, so a shot's factor comes from the direct waves that pass closest to it.
    Directional antennas then do no harm."""
    assert data.reference is not None
    offsets = data.offsets
    legs = [np.linalg.norm(ends - target.centre, axis=1) for ends in (data.sources, data.receivers)]
    detour = np.where(data.live, legs[0][:, None] + legs[1][data.channels] - offsets, np.inf)
    passing = data.live & (detour <= detour.min(axis=1, keepdims=True) + 1e-3 * offsets)
    wavenumbers = 2 * np.pi * np.array(data.held)[:, None] / velocity
    direct = np.zeros(data.values.shape, complex)
    direct[:, passing] = green(wavenumbers, offsets[passing], len(target.centre))
    reference = np.where(data.live, data.reference, 0)
    factors = ratio((abs(direct) ** 2).sum(axis=-1), (reference * direct.conj()).sum(axis=-1))
    return factors[..., None] * (np.where(data.live, data.values, 0) - reference)
