"""A profile of S velocity from the dispersion of ground roll.

No curve is picked, and no mode is named. The profile is the one whose whole wavefield matches the
phases along the gathers best, so higher modes count as strongly as the ground excites them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from wmwi_mpi.processing.phase_velocity import by_side, coherence, dispersion_image
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.fields import LEAST_FOUND_RATIO
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.topography import burial
from wmwi_mpi.wave.layered import surface_response

MOST_SHOTS = 12
SLOWEST = 0.04  # of the P velocity at the surface: the lowest speed that is looked for
# In wavelengths of the strongest wave: the depths at which the profile bends, the offsets that are
# used, beyond which the ground is no longer the same, and the period of the sum over wavenumbers.
KNOTS, NEAREST, FARTHEST, PERIOD = np.array([0, 0.2, 0.5, 1.2]), 0.5, 5.0, 30.0
SHORTEST = 1 / 5  # wavelength in that sum
LAYERS = 20
QUALITY = 20.0  # usual in soil; the phases hardly depend on it


@dataclass(frozen=True, eq=False)
class ShearProfile:
    """The S velocity at some depths below the surface, and its `coherence` with the data."""

    depths: np.ndarray
    speeds: np.ndarray
    coherence: float

    def on(self, model: Model) -> np.ndarray:
        """Below its last depth, vs rises with the model's vp."""
        depth = burial(model)
        reached = _mean_velocity(model, self.depths[-1:])
        rise = np.where(depth > self.depths[-1], (model.velocity / reached).clip(1), 1)
        shear = np.interp(depth, self.depths, self.speeds) * rise
        return np.minimum(shear, model.velocity / LEAST_FOUND_RATIO)


def shear_profile(data: Data, model: Model) -> ShearProfile:
    """From vertical geophones on the surface of `model`, which gives the P velocity."""
    shots = np.flatnonzero(data.live.any(axis=1))
    shots = shots[:: 1 + (len(shots) - 1) // MOST_SHOTS]
    signs = np.sign(data.receivers[data.channels][..., 0] - data.sources[:, :1])
    values = np.where(data.live, data.values, 0)[:, shots]
    values, offsets = by_side(values, (signs * data.offsets)[shots])
    speed = _strongest(data, values, offsets, model)

    lengths = speed / data.frequencies[:, None]
    scaled = offsets / lengths[..., None]
    values = values * ((scaled > NEAREST) & (scaled < FARTHEST))
    steps = (np.arange(PERIOD / SHORTEST) + 0.5) / PERIOD
    places = np.linspace(0, FARTHEST, 200)
    fourier = np.cos(2 * np.pi * np.outer(steps, places))
    fourier *= np.cos(np.pi / 2 * SHORTEST * steps[:, None]) ** 2
    nearest = np.rint(scaled.clip(max=FARTHEST) / places[1]).astype(int)

    depths = KNOTS * np.median(lengths)
    edges = np.r_[0, np.geomspace(lengths.min() / 25, 1.2 * lengths.max(), LAYERS)]
    middles, omega = edges[:-1] + np.diff(edges) / 2, 2 * np.pi * np.array(data.held)[:, None]
    vp, loss = _mean_velocity(model, middles), 1 + 0.5j / QUALITY

    def mismatch(rises: np.ndarray) -> float:
        vs = np.interp(middles, depths, speed * np.exp(np.cumsum(rises)))
        ground = loss * vp, loss * np.minimum(vs, vp / LEAST_FOUND_RATIO), vp**0.25
        waves = surface_response(omega, 2 * np.pi * steps / lengths, np.diff(edges), *ground)
        each = zip(values, waves @ fourier, nearest, strict=True)
        return -float(np.mean([coherence(d, wave[at]) for d, wave, at in each]))

    # ln vs at the surface, against the strongest wave's speed; and its rise to each further depth.
    ranges = [(-1.4, 0.3)] + [(0.0, 1.0)] * (len(depths) - 1)
    best = optimize.differential_evolution(
        mismatch, ranges, maxiter=15, popsize=10, polish=False, seed=0
    )
    speeds = [float(f"{each:.3g}") for each in speed * np.exp(np.cumsum(best.x))]
    return ShearProfile(depths, np.array(speeds), -best.fun)


def _strongest(data: Data, values: np.ndarray, offsets: np.ndarray, model: Model) -> float:
    """The usual phase velocity of the most coherent wave, which need not be the fundamental. One
    that is shorter than the receivers' spacing would be an alias."""
    top, bottom = _mean_velocity(model, np.array([0, model.grid.lengths[0]]))
    speeds = np.geomspace(SLOWEST * top, max(top, bottom / 3), 120)
    images = dispersion_image(data.frequencies, values, offsets, speeds)
    spacing = np.median(np.diff(np.unique(data.receivers[:, 0])))
    images *= speeds > 1.2 * spacing * data.frequencies[:, None]
    return float(f"{np.median(speeds[images.argmax(axis=1)]):.3g}")


def _mean_velocity(model: Model, depths: np.ndarray) -> np.ndarray:
    """Of P waves along the line, at depths below the surface."""
    columns = zip(burial(model).T, model.velocity.T, strict=True)
    return np.median([np.interp(depths, *column) for column in columns], axis=0)
