"""The survey on which wmwi meets its peer: 91 shots into 24 seabed nodes over 9 km of Marmousi II.

Only NumPy and segyio are needed here, so that the peer can run in an environment of its own.
"""

import functools
import os
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import segyio

SPACING, SEABED, BOUNDS, BAND = 25.0, 460.0, (1400.0, 4800.0), (3.0, 8.0)
LIT = np.s_[:100, 40:320]  # where the waves reach: above 2.5 km, and 1 km from the ends
FOLDER = Path("out/peer")


class Gathers(NamedTuple):
    traces: np.ndarray  # (nodes, shots, samples)
    interval: float
    nodes: np.ndarray  # rows of (z, x)
    shots: np.ndarray


def segy_file() -> Path:
    return Path(os.environ.get("WMWI_DATA", ""), "surveys", "nodes_acoustic.segy").resolve()


def gathers() -> Gathers:
    field = segyio.TraceField
    with segyio.open(segy_file(), ignore_geometry=True) as file:
        count = len(np.unique(file.attributes(field.FieldRecord)[:]))
        traces = file.trace.raw[:].reshape(count, -1, len(file.samples)).swapaxes(0, 1)
        names = field.ReceiverGroupElevation, field.GroupX, field.SourceDepth, field.SourceX
        centimetres = np.stack([file.attributes(name)[:] for name in names], axis=-1)
        metres = centimetres.reshape(count, -1, 4) * [-0.01, 0.01, 0.01, 0.01]
        return Gathers(traces, segyio.dt(file) / 1e6, metres[0, :, :2], metres[:, 0, 2:])


@functools.cache
def true_velocity() -> np.ndarray:
    file = Path(os.environ.get("WMWI_DATA", ""), "models", "marmousi2_vp_281x1361_12.5m.npy")
    return np.load(file)[::2, 320:1041:2].astype(float)


def start_velocity() -> np.ndarray:
    depths, width = true_velocity().shape
    profile = np.interp(SPACING * np.arange(depths), [SEABED, 3500], [1500, 3800])
    return np.tile(profile[:, None], width)


def error_ratios(velocity: np.ndarray) -> tuple[float, float]:
    """Where the waves reach, and over the whole model."""
    true = true_velocity()
    errors = velocity - true, start_velocity() - true
    lit, whole = (np.divide(*(np.linalg.norm(e[part]) for e in errors)) for part in (LIT, ...))
    return float(lit), float(whole)


class Curve(NamedTuple):
    """The error ratios after each update, against CPU seconds, and the last model."""

    seconds: np.ndarray
    lit: np.ndarray
    whole: np.ndarray
    velocity: np.ndarray

    @classmethod
    def load(cls, file: Path) -> "Curve":
        with np.load(file) as arrays:
            return cls(**arrays)

    def save(self, file: Path) -> None:
        np.savez(file, **self._asdict())

    def reaches(self, error: float) -> float:
        """The seconds after which the lit error stays at most this; NaN if it ends above."""
        since = np.flatnonzero(np.maximum.accumulate(self.lit[::-1])[::-1] <= error)
        return float(self.seconds[since[0]]) if since.size else np.nan


class Stopwatch:
    """Is called with each new model. They are scored afterwards, so that it costs no time."""

    def __init__(self) -> None:
        self._seconds: list[float] = []
        self._models: list[np.ndarray] = []
        self._began = time.process_time()

    def __call__(self, velocity: np.ndarray) -> None:
        self._seconds.append(time.process_time() - self._began)
        self._models.append(velocity.copy())

    def curve(self) -> Curve:
        lit, whole = np.transpose([error_ratios(model) for model in self._models])
        return Curve(np.array(self._seconds), lit, whole, self._models[-1])
