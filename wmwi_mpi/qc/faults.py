"""Shots and receivers whose traces disagree with their neighbours'.

What is compared is the phase left after dividing by a model's traces. The model's errors are
nearly the same at neighbouring stations, and the other end's signature cancels, so even a poor
starting model serves.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wmwi_mpi.qc.stations import Stations
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import ratio

AGREEING = 0.7  # with less coherence between neighbours, no station stands out
FEWEST_TRACES = 8
LOUD = 8.0  # times the neighbours' amplitude, or that much weaker


@dataclass(frozen=True, eq=False)
class Fault:
    """`factor` mends the station's traces: −1, a gain, or 0 to leave them out."""

    stations: Stations
    station: int
    symptom: str
    factor: float

    def __str__(self) -> str:
        return f"{self.stations.name(self.station)} {self.symptom}"


def mending(faults: list[Fault], shape: tuple[int, ...]) -> np.ndarray:
    """The factor for each trace of this rank's shots."""
    factors = np.ones(shape)
    for fault in faults:
        factors[fault.stations.index == fault.station] *= fault.factor
    return factors


def find_faults(data: Data, predicted: np.ndarray) -> list[Fault]:
    """From unit sources' traces (nf, ns, nc) in any rough model."""
    shots, receivers = Stations.shots(data), Stations.receivers(data)
    faults: list[Fault] = []
    for own, other in (receivers, shots), (shots, receivers):
        mended = mending(faults, data.live.shape)
        live = data.live & (mended != 0)
        if own.used.sum() > 4 and np.median(own.sum(live)[own.used]) >= FEWEST_TRACES:
            rows = zip(data.values, predicted, strict=True)
            pairs = ((np.where(live, d, 0) * mended, g * live) for d, g in rows)
            measures = [(correlations(own, other, *pair), _level(own, *pair)) for pair in pairs]
            judged = own.sum(live & (predicted[0] != 0)) >= FEWEST_TRACES
            faults += _among(own, judged, *map(np.array, zip(*measures, strict=True)))
    return faults


def correlations(
    own: Stations, other: Stations, values: np.ndarray, predicted: np.ndarray
) -> np.ndarray:
    """(stations, neighbours): of one frequency's phase residual, over the traces that two share.

    Strong traces count most: their paths are short, so the model is nearly right for them.
    """
    taken, shape = predicted != 0, (len(own.points), len(other.points))
    product, weights = (values * predicted.conj())[taken], abs(predicted[taken])
    weights = weights.clip(max=own.group.quantile(weights, 0.9))
    # The sums run over the other stations, so the ranks divide those.
    columns = weights, product, own.index[taken], other.index[taken]
    weights, product, *ends = own.group.sent_to(columns[-1] % own.group.size, *columns)
    shared = []
    for entries in weights * ratio(product, abs(product)), weights:
        rows = sparse.csr_array((entries, tuple(ends)), shape)
        shared.append([(rows * rows[near].conj()).sum(axis=1) for near in own.neighbours.T])
    return ratio(*own.group.sum(shared)).T


def _level(own: Stations, values: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The logarithm of each station's amplitude over the model's. It is NaN where too few traces
    are left to tell, as when noise has hidden their first breaks."""
    used = values * predicted != 0
    logs = np.log(ratio(abs(values), abs(predicted)) + ~used)
    return np.where(own.sum(used) >= FEWEST_TRACES, own.mean(logs, abs(predicted) * used), np.nan)


def _among(
    own: Stations, judged: np.ndarray, correlation: np.ndarray, levels: np.ndarray
) -> Iterator[Fault]:
    near, level = own.neighbours, levels.mean(axis=0)
    coherence = abs(correlation).mean(axis=0).max(axis=1)
    around = np.median(coherence[near], axis=1)
    noisy = judged & (around > AGREEING) & (coherence < 0.6 * around)
    for station in np.flatnonzero(noisy):
        yield Fault(own, station, "is noisy: its traces do not resemble its neighbours'", 0.0)
    sound = judged & ~noisy
    agreement = correlation.real.mean(axis=0) * sound[:, None] * sound[near]
    for station in _reversed(agreement, near) if _are_alike(own, agreement) else ():
        yield Fault(own, station, "has reversed polarity", -1.0)
    others = np.ma.masked_invalid(level[near])
    usual = np.ma.median(others, axis=1).filled(np.nan)
    gain = np.exp(np.where(2 * others.count(axis=1) >= near.shape[1], level - usual, np.nan))
    if own.kind != "shot":  # a shot's strength is fitted anyway
        for station in np.flatnonzero(sound & (abs(np.log(gain)) > np.log(LOUD))):
            symptom = f"has {gain[station]:.2g} times its neighbours' gain"
            yield Fault(own, station, symptom, 1 / gain[station])


def _are_alike(own: Stations, agreement: np.ndarray) -> bool:
    """Whether polarity means anything among them. Shots may each have their own signature, and a
    few of those agree by chance, so nearly all of many must."""
    sizes = abs(agreement[:, :2][agreement[:, :2] != 0])
    share, fewest = (0.1, 20) if own.kind == "shot" else (0.5, 1)
    return len(sizes) >= fewest and bool(np.quantile(sizes, share) > AGREEING)


def _reversed(agreement: np.ndarray, near: np.ndarray) -> np.ndarray:
    """Turns the station that disagrees most, until none does; keeps those that then agree."""
    signs = np.ones(len(near))
    for _ in range(len(near) // 2):
        score = signs * (agreement * signs[near]).mean(axis=1)
        if score.min() > -0.1:
            break
        signs[score.argmin()] *= -1
    turned = (signs[:, None] * agreement * signs[near])[:, :2]
    return np.flatnonzero((signs < 0) & (turned.max(axis=1) > AGREEING) & (turned.min(axis=1) >= 0))
