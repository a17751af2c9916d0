"""Finding a small target between distant sources and receivers, from what it scatters."""

import numpy as np

from wmwi_mpi.config.inversion import Target
from wmwi_mpi.control import constants as c
from wmwi_mpi.survey.anisotropy import is_anisotropic
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.distant import RAMP, green

MOST_NODES = 30_000


def is_plain_background(start: Model) -> bool:
    """Whether waves in it have a closed form."""
    uniform = np.ptp(start.velocity) <= 1e-6 * start.velocity.mean()
    is_plain = start.density is start.quality is None and not is_anisotropic(start)
    return bool(uniform and is_plain and not start.free_surface)


def largest_radius(centre: np.ndarray | tuple[float, ...], start: Model, data: Data) -> float:
    grid, points = start.grid, np.vstack([data.sources, data.receivers])
    clear = np.linalg.norm(points - centre, axis=1).min() - (RAMP + 6) * min(grid.spacing)
    along = np.subtract(centre, grid.origin)
    return float(min(clear, along.min(), (grid.lengths[::-1] - along).min()))


def find_target(start: Model, data: Data) -> Target | None:
    """From data at a few low frequencies, sent back through the background to where they focus."""
    if data.reference is None or not is_plain_background(start):
        return None
    grid, velocity = start.grid.within(MOST_NODES), float(start.velocity.mean())
    nodes = np.column_stack([a.ravel() for a in np.meshgrid(*grid.axes, indexing="ij")[::-1]])
    wavelength, dimension = velocity / data.frequencies.min(), grid.dimension
    wavenumbers = 2 * np.pi * np.array(data.held) / velocity
    offsets = data.offsets.clip(wavelength / 100)
    direct = green(wavenumbers[:, None, None], offsets, dimension)
    # With the phase of the reference alone: directional antennas leave most of it weak.
    assert data.reference is not None
    turn = ratio(direct * data.reference.conj(), abs(direct * data.reference))
    weights = abs(data.reference) ** 2 * data.live
    mean = (turn * weights).sum(axis=-1, keepdims=True)
    values = np.where(data.live, data.values - data.reference, 0) * ratio(mean, abs(mean))
    legs = [
        np.linalg.norm(nodes[:, None] - ends, axis=-1) for ends in (data.sources, data.receivers)
    ]
    image, shots = np.zeros(len(nodes)), np.indices(data.live.shape)[0]
    for wavenumber, each in zip(wavenumbers.real, values, strict=True):
        matrix = np.zeros((len(data.sources), len(data.receivers)), complex)
        np.add.at(matrix, (shots, data.channels), each)
        down, up = (np.exp(1j * wavenumber * leg) for leg in legs)
        power = abs(((down @ matrix) * up).sum(axis=1)) ** 2
        image += ratio(power, power.max())
    bright = nodes[image > c.BRIGHT * image.max()]
    if not bright.size:
        return None
    centre = (bright.min(axis=0) + bright.max(axis=0)) / 2
    radius = np.linalg.norm(bright - centre, axis=1).max() + wavelength / 4
    nearest = min(
        np.linalg.norm(ends - centre, axis=1).min() for ends in (data.sources, data.receivers)
    )
    if radius > min(c.CLEARANCE * nearest, largest_radius(centre, start, data)):
        return None
    digits = 2 - int(np.floor(np.log10(radius)))
    return Target(centre=(centre.round(digits) + 0.0).tolist(), radius=round(radius, digits))
