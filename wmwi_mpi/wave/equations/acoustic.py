"""What the equations of a fluid share: the pressure's  ρ ∇·(∇u / ρ) + k² u,  times h².

Each gives a sparse L, for which C L is symmetric, with C the product of the PML's stretch factors.
With the mass M = I + β L, which makes a compact stencil accurate,

    Ã = M⁻¹ L + diag(k²),      k² = (ω h)² m · absorption(1/Q) − potential

With G = I + β diag(k²), its inverse is G⁻¹ ((L + diag(k²) G⁻¹)⁻¹ G⁻¹ + β), so M is never applied.
With a density the unknown is u / √ρ, which keeps the symmetry.
"""

import functools
from abc import abstractmethod

import numpy as np
from scipy import sparse

from wmwi_mpi.survey.density import WATER
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.wave.attenuation import absorption
from wmwi_mpi.wave.dispersion import Weights, fit_weights
from wmwi_mpi.wave.distant import distant_rows
from wmwi_mpi.wave.equations.base import Derivative, Discretisation, WaveEquation
from wmwi_mpi.wave.pml import Stretch
from wmwi_mpi.wave.sampling import sampling, scale_columns
from wmwi_mpi.wave.stencil import Stencil


class Acoustic(WaveEquation):
    @abstractmethod
    def laplacian(self) -> Stencil:
        """L"""

    @functools.cached_property
    def potential(self) -> np.ndarray | float:
        return 0.0

    @functools.cached_property
    def weights(self) -> Weights:
        """Of the isotropic stencil for the medium's wavenumbers."""
        return fit_weights(self._wavenumbers, self.domain.grid.dimension)

    @functools.cached_property
    def stretch(self) -> Stretch:
        return Stretch(self.domain, self._wavenumbers.min() * self.scale / self.scale.real)

    @functools.cached_property
    def symmetriser(self) -> np.ndarray:  # type: ignore[override]
        return self.stretch.product()

    def discretised(self, change: Fields | None = None) -> Discretisation:
        k2, matrix = self._k2(change), self.laplacian()
        scale = 1 / (1 + self.weights.beta * k2)
        matrix.diagonal[:] += (k2 * scale)[self.slab.nodes]
        matrix = Stencil(self.slab, matrix.table, self.symmetriser)
        return Discretisation(matrix, scale, self.weights.beta)

    def pencil(self, change: Fields | None = None) -> tuple[sparse.csr_array, sparse.csr_array]:
        laplacian = self.laplacian().to_csr()
        mass = sparse.eye_array(self.domain.size, format="csr") + self.weights.beta * laplacian
        return sparse.csr_array(laplacian + sparse.diags_array(self._k2(change)) @ mass), mass

    def derivative(self, parameter: str) -> Derivative:
        return Derivative(self._coupling(parameter)[self.slab.nodes])

    def receivers(self, points: np.ndarray) -> sparse.csr_array:
        domain = self.domain
        if domain.surroundings:
            return distant_rows(domain, points, 2 * np.pi * self.frequency / domain.surroundings)
        rows = sampling(domain, points, self.instruments.interpolation)
        return rows if self._root_density is None else scale_columns(rows, self._root_density)

    def sources(self, points: np.ndarray) -> sparse.csr_array:
        """h² δ(x − x_s). They mirror the receivers, so reciprocity is exact, also beside the PML.
        With a density, the strength is then ρ(x_s) over water's: a given rate of injected volume.
        """
        rows = scale_columns(self.receivers(points), 1 / self.symmetriser)
        rows.sum_duplicates()
        return rows * self.domain.spacing ** (2 - self.domain.grid.dimension)

    @property
    def scale(self) -> complex:
        """ω h"""
        return 2 * np.pi * self.frequency * self.domain.spacing

    @functools.cached_property
    def _wavenumbers(self) -> np.ndarray:
        """k h, within the window."""
        return self.scale.real * np.sqrt(self.medium.unknowns["velocity"][self.domain.interior])

    @functools.cached_property
    def _root_density(self) -> np.ndarray | None:
        density = self.medium.fixed.get("density")
        return None if density is None else np.sqrt(self.domain.extend(density) / WATER)

    def _k2(self, change: Fields | None) -> np.ndarray:
        k2 = self._coupling("velocity") * self.domain.extend(self.medium.unknowns["velocity"])
        for parameter, values in (change or {}).items():
            k2 += self._coupling(parameter) * self.domain.extend(values)
        return k2 - self.potential

    def _coupling(self, parameter: str) -> np.ndarray:
        """The derivative of k² with respect to 1/v² or 1/Q."""
        unknowns, extend = self.medium.unknowns, self.domain.extend
        if "quality" not in unknowns:
            return np.full(self.domain.size, self.scale**2, complex)
        factor, slope = self._absorption
        each = {"velocity": factor, "quality": slope * unknowns["velocity"]}
        return self.scale**2 * extend(each[parameter])

    @functools.cached_property
    def _absorption(self) -> tuple[np.ndarray, np.ndarray]:
        medium = self.medium
        return absorption(medium.unknowns["quality"], self.frequency, medium.reference_frequency)
