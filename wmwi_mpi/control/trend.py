"""Finding how much too slow or too fast a layered starting model is at each depth.

An error that all the ground shares adds up along every path, so far traces are several cycles off.
But it has few unknowns, and those can be searched globally.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import optimize

from wmwi_mpi.control import constants as c
from wmwi_mpi.control.examination import Choice
from wmwi_mpi.control.regularisation import layering
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.predictions import Predictions
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.trend import depths, ground_nodes, with_trend


def find_trend(
    inversion: Inversion, numbered: Sequence[int], mending: np.ndarray | None
) -> Iterator[Choice]:
    """Collective. The lowest and the highest frequency of these visits must both gain, which they
    cannot with a wrong cycle. In 3-D, so many factorisations would outweigh the run."""
    start, visits = inversion.start, inversion.visits
    ends = [pick(numbered, key=lambda n: visits[n].frequencies) for pick in (min, max)]
    if start.grid.dimension == 3 or ends[0] == ends[1] or not layering(start):
        return
    if not np.ptp((search := _Search(inversion, mending)).knots):
        return
    before = search.misfits((0, 0), ends)
    if before.mean() < c.FITTED:
        return
    cycle = 1 / search.cycles(visits[ends[0]].frequencies[0])
    step = min(c.SCAN_STEP * cycle, c.WIDEST / 4)
    levels = step * np.arange(-round(c.WIDEST / step), round(c.WIDEST / step) + 1)
    scan = sorted(
        product(levels, (0, -c.TILT, c.TILT)), key=lambda x: search.misfits(x, ends[:1])[0]
    )

    def both(model: Sequence[float]) -> float:
        return search.misfits(model, ends).sum()

    if both(best := min(scan[: c.RIVALS], key=both)) > c.PROMISING * before.sum():
        return
    # Ground that no early arrival reaches would be tilted without end.
    bounds = [(levels[0], levels[-1]), (-c.TILT, c.TILT)]
    simplex = best - np.copysign(np.eye(3, 2, -1) * [step / 2, c.TILT / 2], best)
    options = {"initial_simplex": simplex, "maxfev": c.REFINING, "xatol": 0.01, "fatol": 0.01}
    best = optimize.minimize(both, best, method="Nelder-Mead", bounds=bounds, options=options).x
    # Ground that is slow enough leaves only the direct wave, which may fit without telling a thing.
    slower = search.misfits(best - [cycle / 2, 0], ends)
    if ((after := search.misfits(best, ends)) < c.DECISIVE * np.minimum(before, slower)).all():
        reason = (
            "scaling the start by these factors, at these depths, lowers the misfit of the phases "
            f"from {before.mean():.2f} to {after.mean():.2f}"
        )
        yield Choice({"trend": search.trend(best)}, reason)


class _Search:
    """A model is a level and a tilt of ln v."""

    def __init__(self, inversion: Inversion, mending: np.ndarray | None) -> None:
        self._inversion, start, data = inversion, inversion.start, inversion.data
        ground = depths(start)[ground_nodes(start)]
        self._offset = float(data.offsets[data.live].max())
        top, bottom = (ground.min(), ground.max()) if ground.size else (0.0, 0.0)
        self.knots = top, min(bottom, top + self._offset / c.DIVING)
        if len(data.receivers) > c.SCANNED_GATHERS:  # or else they are what is solved for
            shots = np.flatnonzero(data.live.any(axis=1))
            kept = shots[:: -(-len(shots) // c.SCANNED_GATHERS)]
            data = replace(data, live=data.live & np.isin(range(len(data.live)), kept)[:, None])
        self._predict = Predictions(start, data, inversion.world)
        self._factors = 1 if mending is None else mending[data.own]
        self._known: dict[tuple[float, ...], float] = {}

    def cycles(self, frequency: float) -> float:
        """In the time that the farthest traces take, roughly."""
        start, (top, bottom) = self._inversion.start, self.knots
        level = (
            (depths(start) < top + c.PIVOT * (bottom - top))
            .sum(axis=0)
            .clip(max=len(start.velocity) - 1)
        )
        return frequency * self._offset / np.take_along_axis(start.velocity, level[None], 0).mean()

    def trend(self, model: Sequence[float]) -> list[list[float]]:
        factors = np.exp(model[0] + model[1] * np.array([-c.PIVOT, 1 - c.PIVOT])).round(3)
        return [[float(f"{z:.4g}"), f] for z, f in zip(self.knots, factors.tolist(), strict=True)]

    def misfits(self, model: Sequence[float], numbered: Sequence[int]) -> np.ndarray:
        inversion, data = self._inversion, self._predict.data
        for n in (n for n in numbered if (n, *model) not in self._known):
            visit, velocity = inversion.visits[n], with_trend(inversion.start, self.trend(model))
            predicted = self._predict(
                {"velocity": velocity}, visit.damped, visit, inversion.setups[n]
            )
            own = data.at(visit.damped)
            products = np.where(own.live, own.values, 0) * predicted.conj()
            self._known[(n, *model)] = inversion.world.broadcast(
                _phase_misfit(products * self._factors, data.group)
            )
        return np.array([self._known[(n, *model)] for n in numbered])


def _phase_misfit(products: np.ndarray, group: Group) -> float:
    """From 0 to 1, with each shot's own phase. No gain or outlier can sway it. It is rounded, so
    that the search takes the same path on any layout."""
    phases = ratio(products, abs(products))
    return round(
        1 - float(ratio(*group.sum([abs(phases.sum(axis=-1)).sum(), abs(phases).sum()]))), 3
    )
