"""The surveys of seabed nodes on which wmwi meets its peer.

Only NumPy and segyio are needed here, so that the peer can run in an environment of its own.
"""

import os
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import segyio

FOLDER = Path("out/peer")


class Gathers(NamedTuple):
    traces: np.ndarray  # (nodes, shots, samples)
    interval: float
    nodes: np.ndarray  # rows of (z, x) or (z, y, x)
    shots: np.ndarray


class Survey(NamedTuple):
    file: Path
    true: np.ndarray
    start: np.ndarray
    lit: np.ndarray | tuple[slice, ...]  # where the waves reach
    spacing: float
    seabed: float
    bounds: tuple[float, float]
    band: tuple[float, float]
    free_surface: bool

    def gathers(self) -> Gathers:
        field, is_3d = segyio.TraceField, self.start.ndim == 3
        own = field.ReceiverGroupElevation, *[field.GroupY] * is_3d, field.GroupX
        shot = field.SourceDepth, *[field.SourceY] * is_3d, field.SourceX
        with segyio.open(self.file, ignore_geometry=True) as file:
            count = len(np.unique(file.attributes(field.FieldRecord)[:]))
            traces = file.trace.raw[:].reshape(count, -1, len(file.samples)).swapaxes(0, 1)
            divisor = max(-file.header[0][field.SourceGroupScalar], 1)
            nodes, shots = (
                np.stack([file.attributes(name)[:] for name in names], axis=-1) / divisor
                for names in (own, shot)
            )
            interval = file.bin[segyio.BinField.Interval] % 2**16 / 1e6
        return Gathers(traces, interval, abs(nodes[: len(traces)]), shots[:: len(traces)])

    def error_ratios(self, velocity: np.ndarray) -> tuple[float, float]:
        """Where the waves reach, and over the whole model."""
        errors = velocity - self.true, self.start - self.true
        lit, whole = (np.divide(*(np.linalg.norm(e[n]) for e in errors)) for n in (self.lit, ...))
        return float(lit), float(whole)


def line() -> Survey:
    """91 shots into 24 nodes over 9 km of Marmousi II."""
    data = Path(os.environ.get("WMWI_DATA", "")).resolve()
    true = np.load(data / "models/marmousi2_vp_281x1361_12.5m.npy")[::2, 320:1041:2].astype(float)
    profile = np.interp(25.0 * np.arange(len(true)), [460, 3500], [1500, 3800])
    start, lit = np.tile(profile[:, None], true.shape[1]), np.s_[:100, 40:320]
    file = data / "surveys/nodes_acoustic.segy"
    return Survey(file, true, start, lit, 25.0, 460.0, (1400.0, 4800.0), (3.0, 8.0), False)


def cube() -> Survey:
    """625 shots into 36 nodes over 5 × 5 × 2 km."""
    folder = Path(os.environ.get("WMWI_DATA", ""), "folders", "cube").resolve()
    truth, start = np.load(folder / "truth.npz"), np.load(folder / "start.npy").astype(float)
    models = truth["velocity"].astype(float), start, truth["lit"]
    return Survey(folder / "gathers.segy", *models, 50.0, 260.0, (1400.0, 4500.0), (2.5, 5.0), True)


SURVEYS = {"line": line, "cube": cube}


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

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._seconds: list[float] = []
        self._models: list[np.ndarray] = []
        self._began = time.process_time()

    def __call__(self, velocity: np.ndarray) -> None:
        self._seconds.append(time.process_time() - self._began)
        self._models.append(velocity.copy())

    def curve(self) -> Curve:
        lit, whole = np.transpose([self._survey.error_ratios(model) for model in self._models])
        return Curve(np.array(self._seconds), lit, whole, self._models[-1])
