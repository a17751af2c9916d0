"""The starting model's traveltimes beside the first breaks, before any wave is computed."""

from dataclasses import dataclass, replace

import numpy as np

from wmwi_mpi.survey.density import water
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.survey.model import Model, part_of
from wmwi_mpi.survey.picks import Arrivals, Picks, by_station, with_fewer_sources
from wmwi_mpi.wave.traveltime import Traveltimes

MOST_GATHERS = 12
NEAREST = 10  # per cent of the picks: those that give the wavelet's delay
LONGEST_DELAY = 1.5  # periods
RAY_ERROR = 0.03  # of a traveltime
# The start is far if this share of the picks is further off than this many periods. Half a period
# defeats classical inversion, but not ours.
SHARE, PERIODS = 0.1, 1.0


def start_arrivals(start: Model, picks: Picks, frequency: float, delay: float | None) -> Arrivals:
    """For an even choice of gathers. With no `delay`, the nearest picks give it, since they depend
    least on the model. `frequency` is the lowest that will be inverted."""
    picks = with_fewer_sources(picks)
    gathers = by_station(picks.sources)
    gathers = gathers[:: 1 + (len(gathers) - 1) // MOST_GATHERS]
    times = np.concatenate([_times(start, picks[rows]) for rows in gathers])
    picks = picks[np.concatenate(gathers)]
    if delay is None:
        near = picks.offsets <= np.percentile(picks.offsets, NEAREST)
        late = np.median((picks.times - times)[near])
        delay = float(np.clip(late, -0.5 / frequency, LONGEST_DELAY / frequency))
    return Arrivals(picks, times + delay, delay)


def _times(start: Model, gather: Picks) -> np.ndarray:
    """In the model under the gather alone, so that a long line is not coarsened too much."""
    cells = start.grid.cells(np.vstack([gather.sources[:1], gather.receivers]))[:, 1:]
    first, last = (cells.min(axis=0) - 2).clip(0).astype(int), cells.max(axis=0).astype(int) + 4
    part = part_of(replace(start, bounds=None), (slice(None), *map(slice, first, last)))
    return Traveltimes(part, gather.sources[:1]).to(0, gather.receivers)


@dataclass(frozen=True)
class Agreement:
    """typical, worst: seconds by which the median pick, and the worst SHARE, are missed"""

    typical: float
    worst: float
    frequency: float
    is_far: bool
    is_slow: bool

    def __str__(self) -> str:
        return (
            f"the start's traveltimes typically differ from the first breaks by {self.typical:.2g} "
            f"s; the worst {SHARE:.0%} differ by over {self.worst:.2g} s, which is "
            f"{self.worst * self.frequency:.2g} periods at {hertz(self.frequency, 3)}"
        )


def agreement(arrivals: Arrivals, frequency: float) -> Agreement:
    late = arrivals.predicted - arrivals.picks.times
    doubt = np.hypot(arrivals.picks.uncertainties, RAY_ERROR * arrivals.picks.times)
    far = abs(late) > np.maximum(PERIODS / frequency, 2 * doubt)
    typical, worst = np.quantile(abs(late), [0.5, 1 - SHARE]).tolist()
    return Agreement(typical, worst, frequency, bool(far.mean() > SHARE), bool(late[far].sum() > 0))


def are_direct(arrivals: Arrivals, start: Model, frequency: float) -> bool:
    """Whether nearly all the picks keep pace with the wave through the start's water."""
    if not (wet := water(start)).any():
        return False
    picks = arrivals.picks
    early = picks.offsets / start.velocity[wet].mean() + arrivals.delay - picks.times
    return bool(np.quantile(abs(early), 1 - SHARE) < 0.5 / frequency)
