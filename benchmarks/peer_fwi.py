"""The peer: multiscale least-squares FWI in time, by L-BFGS, given the true wavelet.

    ENV/bin/pip install devito scipy segyio threadpoolctl  # in an environment of its own
    ENV/bin/python benchmarks/peer_fwi.py [FOLDER] [--survey line|cube]

It takes some minutes, and leaves its curve in FOLDER (out/peer) for peer_race.py. Compiling and
finding the wavelet are not timed.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import nodes
import numpy as np
from peer_waves import Waves, along_axes
from scipy import ndimage, optimize, signal
from threadpoolctl import threadpool_limits


class Scale(NamedTuple):
    corner: float  # Hz, of the low-pass filter
    spacing: float
    iterations: int
    smoothing: tuple[float, float]  # metres down and sideways
    every: int = 1  # of the nodes
    sponge: int = 20  # cells


# Tuned against the true model. The first scales use what the records hold below wmwi's band.
LINE = [
    Scale(2.5, 100.0, 20, (100, 300), every=2),
    Scale(3.0, 100.0, 20, (50, 150), every=2),
    Scale(4.0, 100.0, 20, (25, 75), every=2),
    Scale(5.0, 50.0, 15, (25, 75), every=2),
    Scale(6.5, 50.0, 15, (20, 50), every=2),
    Scale(8.0, 50.0, 15, (12, 40), every=2),
    Scale(8.0, 50.0, 70, (12, 40), sponge=26),
]
CUBE = [
    Scale(2.5, 100.0, 8, (50, 200), every=5, sponge=10),
    Scale(3.2, 100.0, 8, (25, 150), every=5, sponge=10),
    Scale(4.0, 100.0, 10, (25, 100), every=2, sponge=10),
]
# With the seconds of each record that are modelled.
SCHEDULES = {"line": (LINE, 7.0), "cube": (CUBE, 5.0)}
DEPTH_POWER, OFFSET_POWER = 0.75, 0.25  # of the gains on the model's change and on the traces
HIGHEST = 1.5  # times the corner: the filter leaves nothing beyond
PERIOD = 14.0  # seconds of the transforms, so that nothing wraps around


class Misfit:
    """At one scale. The data and the wavelet are filtered, and given the dispersion of the time
    steps (Koene et al., 2018), so that the longest stable step costs no accuracy."""

    def __init__(self, gathers: nodes.Gathers, scale: Scale, waves: Waves) -> None:
        self.waves = waves
        self.omega = 2 * np.pi * np.arange(1 / PERIOD, HIGHEST * scale.corner, 1 / PERIOD)
        self.times = waves.step * np.arange(waves.steps)
        felt = 2 / waves.step * np.sin(self.omega * waves.step / 2)
        butterworth = signal.butter(10, 2 * np.pi * scale.corner, analog=True)
        taper = np.clip(5 * (1 - self.omega / self.omega[-1]), 0, 1)
        recorded = gathers.interval * np.arange(gathers.traces.shape[-1])
        spectra = np.exp(-1j * np.outer(recorded, felt)) * signal.freqs(*butterworth, felt)[1]
        back = np.exp(1j * np.outer(self.omega, self.times)) * 2 * gathers.interval / PERIOD
        self.resampling = ((spectra * taper) @ back).real.astype(np.float32)
        self.data = gathers.traces @ self.resampling
        offsets = _offsets(gathers)
        weights = np.hypot(offsets, 500) ** (2 * OFFSET_POWER + gathers.shots.shape[1] - 2)
        self._weights = weights / np.sum(weights * np.sum(self.data**2, axis=-1))
        self._fading = np.clip(2 * (self.times[-1] - self.times), 0, 1).astype(np.float32)

    def __call__(
        self, velocity: np.ndarray, wavelet: np.ndarray, chosen: Sequence[int]
    ) -> tuple[float, np.ndarray]:
        """The misfit, and its gradient by the logarithm of the velocity."""
        total, wavelet = 0.0, wavelet @ self.resampling
        self.waves.use(velocity)
        for node in chosen:
            residual = self.waves.shoot(node, wavelet) - self.data[node]
            weighted = residual * self._weights[node, :, None].astype(np.float32) * self._fading
            total += float(np.sum(residual * weighted, dtype=float))
            self.waves.migrate(2 * weighted)
        return total, self.waves.gradient() * -2 / velocity**2


def _offsets(gathers: nodes.Gathers) -> np.ndarray:
    return np.linalg.norm(gathers.nodes[:, None, 1:] - gathers.shots[:, 1:], axis=-1)


def true_wavelet(survey: nodes.Survey, gathers: nodes.Gathers) -> np.ndarray:
    """The file holds no wavelet, so it is the one that fits best in the true model."""
    true, samples = survey.true, gathers.traces.shape[-1]
    sponge = 80 if true.ndim == 2 else 20
    waves = Waves(survey, gathers, true, survey.spacing, sponge, samples * gathers.interval, 1.0)
    waves.use(true)
    times, chosen = (
        waves.step * np.arange(waves.steps),
        range(2, len(gathers.nodes), 6 * (true.ndim - 1) ** 2),
    )
    pulse = np.diff(np.exp(-(((times - 0.15) / 0.03) ** 2)), prepend=0)
    frequencies = np.fft.rfftfreq(2 * samples, gathers.interval)[1 : 3 * samples // 4]
    transform = np.exp(-2j * np.pi * np.outer(times, frequencies))
    near = _offsets(gathers)[chosen] < 1500
    pairs = list(zip(chosen, near, strict=True))
    unit = np.vstack([waves.shoot(n, pulse)[s] for n, s in pairs]) @ transform / (pulse @ transform)
    data = np.fft.rfft(np.vstack([gathers.traces[n, s] for n, s in pairs]), 2 * samples)
    fitted = (unit.conj() * data[:, 1 : len(frequencies) + 1]).sum(0) / (abs(unit) ** 2).sum(0)
    return np.fft.irfft(np.append(0, fitted), 2 * samples)[:samples].astype(np.float32)


def descend(
    survey: nodes.Survey,
    velocity: np.ndarray,
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]],
    scale: Scale,
    watch: Callable[[np.ndarray], None],
) -> np.ndarray:
    """L-BFGS on a change of the logarithm, which is smoothed and grows with depth."""
    depth = survey.spacing * np.indices(velocity.shape)[0]
    gain, (low, high) = (depth > survey.seabed) * (depth / 1000) ** DEPTH_POWER, survey.bounds
    blurs = [
        ndimage.gaussian_filter1d(np.eye(n), scale.smoothing[min(axis, 1)] / survey.spacing)
        for axis, n in enumerate(velocity.shape)
    ]

    def model(x: np.ndarray) -> np.ndarray:
        change = gain * along_axes(blurs, x.reshape(velocity.shape))
        return (velocity * np.exp(change)).clip(low, high)

    def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(trial := model(x))
        free = (trial > low) & (trial < high)
        return value, along_axes([blur.T for blur in blurs], gain * free * gradient).ravel()

    found = optimize.minimize(
        evaluate,
        np.zeros(velocity.size),
        jac=True,
        method="L-BFGS-B",
        callback=lambda x: watch(model(x)),
        options={"maxiter": scale.iterations, "ftol": 0, "gtol": 0},
    )
    return model(found.x)


def invert(survey: nodes.Survey, scales: list[Scale], seconds: float) -> nodes.Curve:
    gathers = survey.gathers()
    velocity, wavelet = survey.start, true_wavelet(survey, gathers)
    solvers = [
        Waves(survey, gathers, velocity, s.spacing, s.sponge, seconds, 1.25 * s.corner)
        for s in scales
    ]
    watch = nodes.Stopwatch(survey)
    for turn, (scale, waves) in enumerate(zip(scales, solvers, strict=True)):
        chosen = range(turn % scale.every, len(gathers.nodes), scale.every)
        misfit = partial(Misfit(gathers, scale, waves), wavelet=wavelet, chosen=chosen)
        velocity = descend(survey, velocity, misfit, scale, watch)
    return watch.curve()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=nodes.FOLDER)
    parser.add_argument("--survey", choices=nodes.SURVEYS, default="line")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1):
        curve = invert(nodes.SURVEYS[options.survey](), *SCHEDULES[options.survey])
    curve.save(options.folder / "devito.npz")
