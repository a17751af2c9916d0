"""A made-up marine line of any length: its ground, a towed spread, and its gathers as SEG-Y."""

import numpy as np
from scipy import ndimage

from wmwi_mpi import Data, Model
from wmwi_mpi.parallel.layout import Layout, arrange
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.modelling import predict
from wmwi_mpi.wave.setup import Setup

SPACING, DEPTH, SEABED, CABLE, NEAREST = 25.0, 3000.0, 310.0, 6000.0, 150.0
BOUNDS = (1400.0, 4800.0)
INTERVAL, SAMPLES, DAMPING = 0.02, 350, 0.4


def ground(length, seed=1):
    """Under a line of shots of this length: folded, faulted beds with gas pockets and fast lenses,
    and a 1-D start that is the ground's mean trend."""
    rng = np.random.default_rng(seed)
    z, x = np.ogrid[0 : DEPTH + 1 : SPACING, 0 : length + CABLE + 1000 : SPACING]

    def wavy(size, *cells):
        shape = [len(z) if cells[0] else 1, x.size if cells[1] else 1]
        values = ndimage.gaussian_filter(rng.normal(size=shape), cells)
        return size * values / values.std()

    below = ((z - SEABED) / (DEPTH - SEABED)).clip(0)
    age = z + np.sqrt(below) * wavy(220, 0, 70)
    for at in rng.uniform(0, x.max(), round(x.max() / 6000)):
        age = age + rng.choice([-120, 120]) * np.sqrt(below) * (x - at > 0.5 * z)
    beds = np.interp(age, z.ravel(), wavy(0.05, 2, 0).ravel())
    start = np.interp(z, [SEABED, DEPTH], [1600, 3600]) + 0 * x
    true = np.interp(age, [SEABED, DEPTH], [1600, 3600]) * (1 + beds * np.minimum(5 * below, 1))
    for at in rng.uniform(0, x.max(), round(x.max() / 2500)):
        depth, change = rng.uniform(650, 1700), rng.choice([-0.16, 0.2])
        true = true * (1 + change * (np.hypot((x - at) / 450, (age - depth) / 110) < 1))
    wet = np.broadcast_to(z < SEABED, true.shape)
    return [
        Model(np.where(wet, 1500, each), SPACING, bounds=BOUNDS, frozen=wet, free_surface=True)
        for each in (start, true)
    ]


def towed(frequencies, length, shots, channels, irregular=2.0):
    """Every position is off by about `irregular` metres along the line, and a tenth in depth."""
    rng = np.random.default_rng(0)
    x = 500 + CABLE + NEAREST + length / shots * np.arange(shots)
    behind = x[:, None] - NEAREST - CABLE / channels * np.arange(channels)
    sources, receivers = (
        (
            np.stack([at, 0 * at + depth], -1)
            + irregular * rng.normal(size=(*at.shape, 2)) * [1, 0.1]
        )
        .reshape(-1, 2)
        .round(2)
        for at, depth in [(x, 8), (behind, 12)]
    )
    receivers, index = np.unique(receivers, axis=0, return_inverse=True)
    return Data.blank(frequencies, sources, receivers, index.reshape(behind.shape))


def modelled(true, survey, frequency):
    """(shots, channels), with Gardner's density and on another grid than an inversion's."""
    spacing = min(40.0, 1500 / (6.5 * frequency.real))
    setup = Setup(Domain(true.grid.respaced(spacing), 12, True), aperture=2500.0)
    dense = Model(**vars(true) | {"density": "gardner"})
    return predict(dense, survey, [frequency], setup, arrange(Group(), Layout()))[0]


def write_segy(path, true, survey):
    """Shots differ in strength and delay, and the traces have a little noise."""
    rng, times = np.random.default_rng(2), INTERVAL * np.arange(SAMPLES)
    frequencies = np.arange(0.5, 10.5 * INTERVAL * SAMPLES) / (INTERVAL * SAMPLES)
    frequencies = frequencies[frequencies > 0.6] - 1j * DAMPING / (2 * np.pi)
    spectra = np.array([modelled(true, survey, f).astype(np.complex64) for f in frequencies])
    wavelet = np.exp(-0.5 * ((frequencies - 5.3) / 1.5) ** 2)
    kernel = np.exp(2j * np.pi * np.outer(frequencies, times))
    words = {"record": 8, "z": 40, "source_z": 48, "source_x": 72, "x": 80}
    halves = {"z_scalar": 68, "scalar": 70, "samples": 114, "interval": 116}
    fields = {n: (">i4", at) for n, at in words.items()} | {
        n: (">i2", at) for n, at in halves.items()
    }
    trace = np.dtype(fields | {"values": ((">f4", SAMPLES), 240)})
    binary = np.zeros(200, ">i2")
    binary[[8, 10, 12, 27]] = 1e6 * INTERVAL, SAMPLES, 5, 1
    with open(path, "wb") as file:
        file.write(b"\x40" * 3200 + binary.tobytes())
        for shot, (source, channels) in enumerate(
            zip(survey.sources, survey.channels, strict=True)
        ):
            delay = np.exp(-2j * np.pi * frequencies * rng.normal(0.5, 0.004))
            values = (spectra[:, shot].T * wavelet * delay @ kernel).real * rng.uniform(0.8, 1.25)
            traces = np.zeros(len(channels), trace)
            traces["values"] = values + 0.05 * np.median(values.std(1)) * rng.normal(
                size=values.shape
            )
            traces["x"], traces["z"] = np.rint(survey.receivers[channels] * [100, -100]).T
            traces["source_x"], traces["source_z"] = np.rint(100 * source)
            traces["record"], traces["scalar"], traces["z_scalar"] = shot + 1, -100, -100
            traces["samples"], traces["interval"] = SAMPLES, 1e6 * INTERVAL
            file.write(traces.tobytes())
