"""Patterns in the residual that point to one cause.

Arguments are one frequency's data, and unit sources' traces (1, ns, nc) in the result.
"""

import numpy as np

from wmwi_mpi.qc.faults import correlations
from wmwi_mpi.qc.phase_residual import Paths
from wmwi_mpi.qc.stations import Stations
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import ratio


def decay(data: Data) -> tuple[float, float]:
    """How well the amplitudes fall with offset, as a correlation within the shots: as the channels
    are numbered, and with each shot's in the opposite order."""
    there, mirrored = data.channels >= 0, data.offsets
    for shot, own in enumerate(there):
        mirrored[shot, own] = mirrored[shot, own][::-1]
    used = data.live & (data.values[0] != 0) & (data.offsets * mirrored > 0)
    level, *offsets = (_centred(_log(a), used) for a in (data.values[0], data.offsets, mirrored))
    products = data.group.sum([[level @ r, level @ level, r @ r] for r in offsets])
    given, other = (-ratio(both, np.sqrt(one * two)) for both, one, two in products)
    return float(given), float(other)


def likeness(data: Data, predicted: np.ndarray, sides: tuple[Stations, Stations]) -> np.ndarray:
    """(receivers, 2): the phase residual's correlation with the two nearest neighbours'. The
    model's errors cancel in it, so it is near −1 only where the polarity changes."""
    used = data.live & (data.values[0] != 0)
    return correlations(sides[1], sides[0], data.values[0] * used, predicted[0] * used).real[:, :2]


def slow_share(data: Data, predicted: np.ndarray, speed: float) -> float:
    """Of the energy, what moves out more slowly than `speed`, beyond the model's own share. It is
    taken along the shots or the receivers, and is 0 if both are too sparse to show such waves."""
    arranged = [(data, predicted[0])]
    if data.fixed_spread:
        own = data.values[0], data.live, predicted[0]
        values, live, modelled = (data.group.joined(array).T for array in own)
        swapped = Data(data.frequencies, data.receivers, data.survey.sources, [values], live=live)
        arranged.append((swapped, modelled))
    shares = []
    for each, modelled in arranged:
        paths, wavelength = Paths(each), speed / data.frequencies[0]
        shares.append(
            paths.slow_share(each.values[0], wavelength) - paths.slow_share(modelled, wavelength)
        )
    return max(shares)


def loss(data: Data, predicted: np.ndarray, velocity: float, spreading: float) -> float:
    """1/Q, from the data's decay with offset against the model's, if they also fall as
    offset^−spreading. It is a lower limit, since an inversion mimics part of a loss."""
    offsets = data.offsets
    used = data.live & (data.values[0] * predicted[0] * offsets != 0)
    logs = _centred(_log(ratio(data.values[0], predicted[0]) * offsets**spreading), used)
    nepers = _centred(np.pi * data.frequencies[0] * offsets / velocity, used)  # for Q = 1
    # The ridge is for rings and the like, whose offsets differ too little to give a trend.
    fall, spread = data.group.sum([-(logs @ nepers), nepers @ nepers + used.sum()])
    return float(fall / (spread + 1))


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(abs(values) + (values == 0))


def _centred(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Of the used traces, less their mean in each shot."""
    values = np.where(used, values, 0)
    return (values - ratio(values.sum(axis=1), used.sum(axis=1))[:, None])[used]
