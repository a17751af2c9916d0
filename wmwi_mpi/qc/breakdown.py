"""Where the misfit lies: by shot, by receiver and by offset; and which traces were left out."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wmwi_mpi.qc import fit
from wmwi_mpi.qc.stations import Stations
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import line_order, ratio

BINS = 24
MOST_NAMED = 3
STANDS_OUT = 1.5, 0.1  # times its neighbours' misfit, and by this much


@dataclass(frozen=True, eq=False)
class Side:
    """misfit:   (stations), root mean square over frequencies; NaN where no trace was used
    left_out: (stations), the share of its traces and frequencies; NaN where it has no trace
    """

    stations: Stations
    misfit: np.ndarray
    left_out: np.ndarray

    def standing_out(self) -> list[int]:
        """The stations that fit far worse than those beside them, from the worst on."""
        used = np.argsort(line_order(self.stations.points))
        used = used[np.isfinite(self.misfit[used])]
        own = self.misfit[used]
        usual = ndimage.median_filter(own, 9, mode="mirror")
        far = (own > STANDS_OUT[0] * usual) & (own > usual + STANDS_OUT[1])
        return used[far][np.argsort(-own[far])][:MOST_NAMED].tolist()


@dataclass(frozen=True, eq=False)
class Breakdown:
    """offsets:    (bins), metres
    recorded:   (bins), the amplitude as recorded over the model's, with a median of 1; NaN where
                it cannot be had
    calibrated: the same for the data that were fitted
    dead, faulty, weak: counts of traces. The last is a mean over the frequencies
    """

    shots: Side
    receivers: Side
    offsets: np.ndarray
    recorded: np.ndarray
    calibrated: np.ndarray
    dead: int
    faulty: int
    weak: float


def breakdown(
    data: Data, compared: Iterable[tuple[Data, np.ndarray]], mending: np.ndarray | None
) -> Breakdown:
    """Collective: each rank sums over the shots that it holds. `compared` is as the verdict takes
    it."""
    group, own = data.group, data.at(data.held[:1])
    sides, offsets, live = (Stations.shots(data), Stations.receivers(data)), own.offsets, own.live
    # On a ring, offsets that differ by rounding must share a bin.
    bins = np.rint((BINS - 1) * offsets / (group.max(offsets[live]) or 1)).astype(int) * live

    def by_bin(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The mean of the `values`, which are those of the `chosen` traces."""
        return _over(*group.sum([np.bincount(bins[chosen], w, BINS) * 1.0 for w in (values, None)]))

    def log_ratio(observed: np.ndarray, modelled: np.ndarray) -> np.ndarray:
        both = (observed != 0) & (modelled != 0)
        return by_bin(np.log(abs(observed[both]) / abs(modelled[both])), both)

    sums = [np.zeros((2, len(side.points))) for side in sides]
    used, amplitudes = np.zeros(live.shape), []
    for row, predicted in compared:
        taken = live & (row.values[0] != 0)
        d = np.where(taken, row.values[0], 0)
        g = taken * predicted[0] * fit.signatures(row, predicted)[0, :, None]
        norms = (abs(d) ** 2).sum(axis=1, keepdims=True)
        for energy, number in (abs(d - g) ** 2, 0), (abs(d) ** 2, 1):
            for total, side in zip(sums, sides, strict=True):
                total[number] += side.sum(ratio(energy, norms))
        used += taken
        is_comparable = data.reference is None and not row.damping[0]
        raw = data.values[data.index(row.held[0])] if is_comparable else 0 * d
        amplitudes.append([log_ratio(np.where(taken, each, 0), g) for each in (raw, d)])
    there, missed = own.channels >= 0, 1 - used / len(amplitudes)
    shots, receivers = (
        Side(side, np.sqrt(_over(*total)), _over(side.sum(missed * there), side.sum(there)))
        for side, total in zip(sides, sums, strict=True)
    )
    logs = np.ma.masked_invalid(amplitudes).mean(axis=0)
    recorded, calibrated = np.exp(logs - np.ma.median(logs, axis=1)[:, None]).filled(np.nan)
    faulty = live & (used == 0) & (mending is not None and mending[data.own] == 0)
    dead, lost, weak = group.sum(
        [(there & ~live).sum(), faulty.sum(), missed[live & ~faulty].sum()]
    )
    centres = by_bin(offsets[live], live)
    return Breakdown(shots, receivers, centres, recorded, calibrated, int(dead), int(lost), weak)


def _over(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return numerator / np.where(denominator != 0, denominator, np.nan)
