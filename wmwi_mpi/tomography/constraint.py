"""Keeping a waveform inversion true to the first breaks that gave its start."""

from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.picks import Picks
from wmwi_mpi.tomography.mesh import Mesh
from wmwi_mpi.tomography.rays import ray_lengths


class PickConstraint:
    """The rays are those of `tomogram`. By Fermat's principle they serve any model near it."""

    def __init__(self, picks: Picks, tomogram: Model) -> None:
        self._picks, self._tomogram = picks, tomogram
        self._mesh = Mesh.under(picks, tomogram)

    def __call__(self, velocity: np.ndarray, tolerance: float) -> np.ndarray:
        """With its change from the tomogram scaled down until it moves the traveltimes by no more
        than `tolerance` seconds, as a root mean square. What rays do not see is scaled too, since
        a change that contradicts them is not to be trusted there either."""
        slowness = 1 / self._tomogram.velocity
        change = 1 / velocity - slowness
        times, moved = (self._lengths @ self._on_mesh(each) for each in (slowness, change))
        # The picks know the mean velocity best: an elastic earth's phases drift with offset.
        drift = times @ moved / (times @ times)
        size = np.sqrt(np.mean((moved - drift * times) ** 2))
        return 1 / (slowness + (change - drift * slowness) * tolerance / max(size, tolerance))

    @cached_property
    def _lengths(self) -> sparse.csr_array:
        slowness = self._on_mesh(1 / self._tomogram.velocity).reshape(self._mesh.shape)
        return ray_lengths(self._mesh, slowness, self._picks, Group())

    def _on_mesh(self, values: np.ndarray) -> np.ndarray:
        cells = self._tomogram.grid.cells(self._mesh.points.reshape(-1, values.ndim))
        return ndimage.map_coordinates(values, cells.T, order=1, mode="nearest")
