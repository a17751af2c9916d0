"""First breaks: when the first wave reached each receiver."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree


@dataclass(frozen=True, eq=False)
class Picks:
    """A row for each pair of a source and a receiver.

    sources, receivers: (n, dim), metres
    times:              (n), seconds after the shot
    uncertainties:      (n), seconds: one standard deviation
    """

    sources: np.ndarray
    receivers: np.ndarray
    times: np.ndarray
    uncertainties: np.ndarray

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: np.ndarray) -> "Picks":
        return Picks(*(column[rows] for column in vars(self).values()))

    @property
    def offsets(self) -> np.ndarray:
        return np.linalg.norm(self.receivers - self.sources, axis=1)


@dataclass(frozen=True, eq=False)
class PickedGather:
    """The early part (n, times) of one shot's traces, for drawing. NaN is no pick."""

    shot: int
    offsets: np.ndarray
    times: np.ndarray
    traces: np.ndarray
    picks: np.ndarray
    uncertainties: np.ndarray


@dataclass(frozen=True, eq=False)
class Arrivals:
    """First breaks beside a model's.

    predicted: the picks' times in the model, with the delay
    delay:     seconds from the records' zero to the start of the wavelet
    """

    picks: Picks
    predicted: np.ndarray
    delay: float


@dataclass(frozen=True, eq=False)
class Tomogram(Arrivals):
    """A model that has been fitted to its picks.

    velocity:  on the model's grid
    coverage:  like the velocity: the metres of rays at each node
    """

    velocity: np.ndarray
    coverage: np.ndarray

    @property
    def is_crossed(self) -> np.ndarray:
        """The nodes that rays pass."""
        return self.coverage > np.percentile(self.coverage[self.coverage > 0], 99) / 1000


def by_station(points: np.ndarray) -> list[np.ndarray]:
    """The rows of each distinct point, in the order of the points' coordinates."""
    station = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(station, kind="stable"), np.cumsum(np.bincount(station))[:-1])


def is_sparser_at_receivers(sources: np.ndarray, receivers: np.ndarray) -> bool:
    """As with seabed nodes, whose own gathers are then the ones to work on."""
    return len(by_station(sources)) > 2 * len(by_station(receivers))


def with_fewer_sources(picks: Picks) -> Picks:
    """By reciprocity, where the receivers are far fewer."""
    if is_sparser_at_receivers(picks.sources, picks.receivers):
        return replace(picks, sources=picks.receivers, receivers=picks.sources)
    return picks


def station_spacing(picks: Picks) -> float:
    """The usual distance between neighbours, of the receivers or of the sources if that is less."""
    each = (np.unique(end, axis=0) for end in (picks.sources, picks.receivers))
    gaps = [np.median(KDTree(end).query(end, 2)[0][:, 1]) for end in each]
    return float(min(*gaps, picks.offsets.max()))


def scatter(values: np.ndarray, centre: float | None = None) -> float:
    """A standard deviation that outliers do not move; about the median, by default."""
    return 1.4826 * float(
        np.median(abs(values - (np.median(values) if centre is None else centre)))
    )
