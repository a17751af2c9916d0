"""Real gains that give the data a model's amplitudes, so that those do not become velocity.

A gain must be no rougher than the data need. A rough one prints the model's own caustics on the
data, and no wave explains the result, so the inversion digs spots to fit it.

Arrays are (nf, ns, nc), of this rank's shots among a `group`. A zero marks a trace that is not
used, in the data and the model alike.
"""

import numpy as np
from scipy.spatial.distance import cdist

from wmwi_mpi.parallel.world import ALONE, Group
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.divided import collected, fetched, own_shots
from wmwi_mpi.survey.gathers import ratio

NEAREST = 0.02  # of the longest offset: spreading is not followed any closer to the shot
WIDTH = 2.0  # wavelengths, of the Gaussian that smooths a local gain
MOST_NEIGHBOURS = 200  # of a gather's traces, evenly chosen, give its local gain


def offset_gain(
    values: np.ndarray, predicted: np.ndarray, offsets: np.ndarray, group: Group = ALONE
) -> np.ndarray:
    """rᵃ exp(b r) at each frequency, for spreading and attenuation. Each shot has its own level."""
    r = (offsets / (group.max(offsets) or 1)).clip(NEAREST)
    terms, gains = np.stack([np.log(r), r], axis=-1), []
    for logs, used in zip(*_logs(values, predicted), strict=True):
        share = ratio(used, used.sum(axis=1, keepdims=True))[..., None]
        centred = (terms - (share * terms).sum(axis=1, keepdims=True))[used]
        sums = group.sum(centred.T @ np.column_stack([centred, logs[used]]))
        # The ridge is for rings and the like, whose offsets differ too little to give a trend.
        normal = sums[:, :2] + 1e-5 * (1 + group.sum(len(centred))) * np.eye(2)
        gains.append(_levelled(terms @ np.linalg.solve(normal, sums[:, 2]), used, group))
    return np.array(gains)


def local_gain(
    values: np.ndarray, predicted: np.ndarray, data: Data, traces: Traces, wavelengths: np.ndarray
) -> np.ndarray:
    """The model's amplitude over the data's, smoothed along each gather."""
    own, gains = own_shots(len(traces.sources), data.group), []
    places, channels = traces.places[own], traces.channels[own]
    for logs, used, wavelength in zip(*_logs(values, predicted), wavelengths, strict=True):
        gathers, taken = (fetched(data, each[None], 0, places) for each in (logs, used))
        for gather, weights, row in zip(gathers, taken, channels, strict=True):
            points = traces.receivers[row[row >= 0]]
            chosen = slice(0, len(points), 1 + (len(points) - 1) // MOST_NEIGHBOURS)
            squares = cdist(points, points[chosen], "sqeuclidean")
            kernel = np.exp(-0.5 * squares / (WIDTH * wavelength) ** 2) * weights[chosen]
            gather[: len(points)] = ratio(kernel @ gather[chosen], kernel.sum(axis=1))
        (smooth,) = collected(data, 1, [(0, places[places >= 0], gathers[places >= 0])]).real
        gains.append(_levelled(smooth, used, data.group))
    return np.array(gains)


def trace_gain(
    values: np.ndarray, predicted: np.ndarray, offsets: np.ndarray, group: Group = ALONE
) -> np.ndarray:
    """One for all frequencies, beside the trend, so that each keeps its own interference."""
    trend, used = offset_gain(values, predicted, offsets, group), values * predicted != 0
    # Every frequency is to count alike, at every offset, however it is damped.
    flat = offset_gain(predicted, used * 1.0, offsets, group)
    energies = []
    for each in predicted * flat, values * trend * flat:
        rows = zip(_logs(used * 1.0, each)[0], used, strict=True)
        energies.append(np.sum([_levelled(logs, own, group) ** 2 * own for logs, own in rows], 0))
    return trend * np.sqrt(ratio(*energies))


def phase_gain(values: np.ndarray, predicted: np.ndarray, group: Group = ALONE) -> np.ndarray:
    return np.array([_levelled(*row, group) for row in zip(*_logs(values, predicted), strict=True)])


def _logs(values: np.ndarray, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    used = (values != 0) & (predicted != 0)
    return np.log(np.where(used, ratio(abs(predicted), abs(values)), 1)), used


def _levelled(logs: np.ndarray, used: np.ndarray, group: Group) -> np.ndarray:
    """A gain that leaves the data's overall strength alone."""
    return np.exp(logs - ratio(*group.sum([(logs * used).sum(), used.sum()])))
