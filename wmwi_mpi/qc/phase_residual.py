"""The phase between two sets of gathers, followed from trace to trace away from the shot."""

import numpy as np
from scipy.spatial import KDTree

from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import ratio

MOST_SHOTS = 100  # an even selection tells as much as all
NEIGHBOURS = 12
SMOOTH_STEP = np.pi / 3  # noise makes a step this small one time in three


class Paths:
    """Joins each live trace to the nearest one with a shorter offset, in any geometry.

    Arguments are gathers (ns, nc) of one frequency, and shares are of the live traces. Each rank
    follows the shots that it holds, and every method is collective.
    """

    def __init__(self, data: Data) -> None:
        self._group, own_shots = data.group, data.own
        shots = np.flatnonzero(data.group.joined(data.live.any(axis=1)))
        shots = shots[:: 1 + (len(shots) - 1) // MOST_SHOTS]
        self._shots, shots = len(shots), shots[shots < own_shots.stop] - own_shots.start
        shots, none = shots[shots >= 0], np.zeros(0, int)
        offsets, traces, previous, count = data.offsets, [none], [none], 0
        for shot in shots:
            live = np.flatnonzero(data.live[shot])
            live = live[np.argsort(offsets[shot, live], kind="stable")]
            points, own = data.receivers[data.channels[shot, live]], np.arange(len(live))
            near = KDTree(points).query(points, range(1, NEIGHBOURS + 1))[1]
            earlier = near < own[:, None]
            previous.append(count + np.where(earlier.any(1), near[own, earlier.argmax(1)], own))
            traces.append(live)
            count += len(live)
        self._live = data.live
        self._shot = np.repeat(shots, np.array([len(live) for live in traces[1:]], int))
        self._trace, self._previous = np.concatenate(traces), np.concatenate(previous)
        self._is_joined = self._previous != np.arange(count)
        points = data.receivers[self._take(data.channels)]
        self._gaps = np.linalg.norm(points - points[self._previous], axis=1)

    def out_of_phase(self, observed: np.ndarray, modelled: np.ndarray) -> tuple[float, float]:
        """The shares that are over a quarter cycle off: together with their neighbours, and
        at random."""
        product = self._take(observed) * self._take(modelled).conj()
        smooth = (abs(self._steps(product)) < SMOOTH_STEP) & self._is_joined
        off = product.real < 0
        by_chance = (SMOOTH_STEP / np.pi) ** 2
        alone = off & ~(smooth & smooth[self._previous])
        at_random, share = self._means([alone, off], self._take(observed) != 0)
        at_random /= 1 - by_chance
        return float(max(share - at_random, 0)), float(min(at_random, share))

    def coherent_misfit(self, observed: np.ndarray, modelled: np.ndarray) -> float:
        """The misfit that neighbouring traces share, to which white noise adds nothing.

        On sparse receivers a wrong model's residual looks white, so the next shot counts too.
        """
        d, g = (np.where(self._live & (observed != 0), each, 0) for each in (observed, modelled))
        norms = np.linalg.norm(d, axis=1, keepdims=True)
        residual = ratio(d - g, norms) * ratio(g.conj(), abs(g))
        taken = self._take(residual)
        along = (taken * taken[self._previous].conj()).real @ self._is_joined
        ends = np.concatenate(
            [residual[:0], *self._group.gather(residual[-1:])[: self._group.rank]]
        )
        residual = np.concatenate([ends[-1:], residual])
        across = np.vdot(residual[1:], residual[:-1]).real
        along, across, live = self._group.sum([along, across, np.count_nonzero(norms)])
        shared = along / self._shots, across / max(live - 1, 1)
        return float(np.sqrt(max(*shared, 0)))

    def cycles(self, first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
        """The shares in which they hold the same arrival: on the same cycle, and on the next."""
        a, b = self._take(first), self._take(second)
        product = a * b.conj()
        phase = np.where(self._is_joined, self._steps(product), np.angle(product)).tolist()
        for trace in np.flatnonzero(self._is_joined):
            phase[trace] += phase[self._previous[trace]]
        turns = abs(np.array(phase)) / (2 * np.pi)
        alike = (abs(a) < 2 * abs(b)) & (abs(b) < 2 * abs(a))
        same, slipped = self._means([turns < 0.25, alike & (abs(turns - 1) < 0.35)], turns >= 0)
        return float(same), float(slipped)

    def slow_share(self, gathers: np.ndarray, wavelength: float) -> float:
        """Of the energy, what moves outwards with a shorter wavelength. Noise moves inwards as
        often, so that share is taken off."""
        taken = self._take(gathers)
        least = 2 * np.pi * self._gaps / wavelength  # no longer wave turns more, at any angle
        energy = abs(taken * taken[self._previous]) * self._gaps
        steps = -self._steps(taken)
        slow = energy @ (np.sign(steps) * (abs(steps) > least))
        return float(ratio(*self._group.sum([slow, energy.sum()])))

    def _means(self, marks: list[np.ndarray], counted: np.ndarray) -> np.ndarray:
        counts = self._group.sum([each.sum() for each in (*marks, counted)])
        return counts[:-1] / max(counts[-1], 1)

    def _take(self, gathers: np.ndarray) -> np.ndarray:
        return gathers[self._shot, self._trace]

    def _steps(self, product: np.ndarray) -> np.ndarray:
        return np.angle(product * product[self._previous].conj())
