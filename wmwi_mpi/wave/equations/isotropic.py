"""An isotropic fluid: the 9-point stencil in 2-D, and the 27-point one in 3-D."""

import functools

import numpy as np
from scipy import fft

from wmwi_mpi.wave.dispersion import symbol
from wmwi_mpi.wave.equations.acoustic import Acoustic
from wmwi_mpi.wave.stencil import Stencil


class Isotropic(Acoustic):
    @staticmethod
    def reach(dimension: int) -> tuple[int, ...]:
        return (1,) * dimension

    def laplacian(self) -> Stencil:
        axes = range(self.domain.grid.dimension)
        differences = [self.stretch.second_difference(axis) for axis in axes]
        return Stencil.polynomial(self.slab, differences, self.weights.laplacian)

    @functools.cached_property
    def potential(self) -> np.ndarray | float:
        """√ρ ∇²(1/√ρ) with this stencil's own M⁻¹L, so that a uniform pressure makes no waves."""
        if self._root_density is None:
            return 0.0
        root_buoyancy = 1 / self._root_density.reshape(shape := self.domain.shape)
        wavevectors = np.meshgrid(*(np.pi * np.arange(n) / n for n in shape), indexing="ij")
        stacked = np.stack(wavevectors, axis=-1)
        laplacian = symbol(self.weights.laplacian, stacked) / symbol(self.weights.mass, stacked)
        return (fft.idctn(laplacian * fft.dctn(root_buoyancy)) / root_buoyancy).ravel()
