"""A first look at a survey: its geometry, some of its gathers, and their first breaks."""

from dataclasses import dataclass

import numpy as np

from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.picks import Picks


@dataclass(frozen=True, eq=False)
class Gather:
    """number:  of its shot or its receiver, counted from 0
    station: (dim), that one's position
    others:  (n, dim), the other end of each trace
    times:   (nt), seconds from the shot
    traces:  (n, nt)
    picks:   (n), the first breaks; NaN where there is none
    """

    number: int
    station: np.ndarray
    others: np.ndarray
    times: np.ndarray
    traces: np.ndarray
    picks: np.ndarray


@dataclass(frozen=True, eq=False)
class Overview:
    """`stations` hold only the geometry, and `gathers` are by kind, "shot" or "receiver". A file
    of spectra has none."""

    stations: Data
    spectrum: tuple[np.ndarray, np.ndarray]
    gathers: dict[str, list[Gather]]
    picks: Picks | None
