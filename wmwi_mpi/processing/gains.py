"""Real gains that give the data a model's amplitudes, so that those do not become velocity.

A gain must be no rougher than the data need. A rough one prints the model's own caustics on the
data, and no wave explains the result, so the inversion digs spots to fit it.

Arrays are (nf, ns, nc). A zero marks a trace that is not used, in the data and the model alike.
"""

import numpy as np
from scipy.spatial.distance import cdist

from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.survey.gathers import ratio

NEAREST = 0.02  # of the longest offset: spreading is not followed any closer to the shot
WIDTH = 2.0  # wavelengths, of the Gaussian that smooths a local gain
MOST_NEIGHBOURS = 200  # of a gather's traces, evenly chosen, give its local gain


def offset_gain(values: np.ndarray, predicted: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """rᵃ exp(b r) at each frequency, for spreading and attenuation. Each shot has its own level."""
    r = (offsets / (offsets.max() or 1)).clip(NEAREST)
    terms, gains = np.stack([np.log(r), r], axis=-1), []
    for logs, used in zip(*_logs(values, predicted), strict=True):
        share = ratio(used, used.sum(axis=1, keepdims=True))[..., None]
        centred = terms - (share * terms).sum(axis=1, keepdims=True)
        # The ridge is for rings and the like, whose offsets differ too little to give a trend.
        normal = centred[used].T @ centred[used] + 1e-5 * (1 + used.sum()) * np.eye(2)
        gains.append(_levelled(terms @ np.linalg.solve(normal, centred[used].T @ logs[used]), used))
    return np.array(gains)


def local_gain(
    values: np.ndarray, predicted: np.ndarray, traces: Traces, wavelengths: np.ndarray
) -> np.ndarray:
    """The model's amplitude over the data's, smoothed along each gather."""
    logs, used = (each.reshape(len(values), -1) for each in _logs(values, predicted))
    smooth = np.zeros(logs.shape)
    for places, channels in zip(traces.places, traces.channels, strict=True):
        places, points = places[places >= 0], traces.receivers[channels[places >= 0]]
        step = 1 + (len(places) - 1) // MOST_NEIGHBOURS
        squares, chosen = cdist(points, points[::step], "sqeuclidean"), places[::step]
        for row, wavelength in enumerate(wavelengths):
            kernel = np.exp(-0.5 * squares / (WIDTH * wavelength) ** 2) * used[row, chosen]
            smooth[row, places] = ratio(kernel @ logs[row, chosen], kernel.sum(axis=1))
    return np.reshape(list(map(_levelled, smooth, used)), values.shape)


def trace_gain(values: np.ndarray, predicted: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """One for all frequencies, beside the trend, so that each keeps its own interference."""
    trend, used = offset_gain(values, predicted, offsets), values * predicted != 0
    # Every frequency is to count alike, at every offset, however it is damped.
    flat = offset_gain(predicted, used * 1.0, offsets)
    energies = []
    for each in predicted * flat, values * trend * flat:
        logs = _logs(used * 1.0, each)[0]
        energies.append((np.array(list(map(_levelled, logs, used))) ** 2 * used).sum(axis=0))
    return trend * np.sqrt(ratio(*energies))


def phase_gain(values: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    return np.array(list(map(_levelled, *_logs(values, predicted))))


def _logs(values: np.ndarray, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    used = (values != 0) & (predicted != 0)
    return np.log(np.where(used, ratio(abs(predicted), abs(values)), 1)), used


def _levelled(logs: np.ndarray, used: np.ndarray) -> np.ndarray:
    """A gain that leaves the data's overall strength alone."""
    return np.exp(logs - ratio((logs * used).sum(), used.sum()))
