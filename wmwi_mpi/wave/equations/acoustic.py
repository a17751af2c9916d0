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
from scipy import ndimage, sparse

from wmwi_mpi.survey.density import WATER
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.wave.attenuation import absorption
from wmwi_mpi.wave.dispersion import Weights, fit_weights
from wmwi_mpi.wave.distant import distant_rows
from wmwi_mpi.wave.equations.base import Derivative, Discretisation, WaveEquation
from wmwi_mpi.wave.pml import Stretch
from wmwi_mpi.wave.sampling import sampling, scale_columns
from wmwi_mpi.wave.stencil import Stencil
from wmwi_mpi.wave.surface import Surface

# The array axis along which an instrument senses the pressure's slope. z is down, and they are up.
AXES = {"force": 0, "vertical": 0, "inline": -1, "crossline": 1}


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

    def bounded_laplacian(self) -> Stencil:
        """L, under the topography."""
        laplacian = self.laplacian()
        return self._surface.cut(laplacian, self.symmetriser) if self._surface else laplacian

    def discretised(self, change: Fields | None = None) -> Discretisation:
        k2, matrix = self._k2(change), self.bounded_laplacian()
        scale = 1 / (1 + self.weights.beta * k2)
        matrix.diagonal[:] += (k2 * scale)[self.slab.nodes]
        matrix = Stencil(self.slab, matrix.table, self.symmetriser)
        return Discretisation(matrix, scale, self.weights.beta)

    def pencil(self, change: Fields | None = None) -> tuple[sparse.csr_array, sparse.csr_array]:
        laplacian = self.bounded_laplacian().to_csr()
        mass = sparse.eye_array(self.domain.size, format="csr") + self.weights.beta * laplacian
        return sparse.csr_array(laplacian + sparse.diags_array(self._k2(change)) @ mass), mass

    def derivative(self, parameter: str) -> Derivative:
        return Derivative(self._coupling(parameter)[self.slab.nodes])

    def _sources(self, points: np.ndarray, instrument: str) -> sparse.csr_array:
        """h² δ(x − x_s). They mirror the receivers, so reciprocity is exact, also beside the PML.
        With a density, the strength is then ρ(x_s) over water's: a given rate of injected volume.
        """
        rows = scale_columns(self._rows(points, instrument), 1 / self.symmetriser)
        rows.sum_duplicates()
        return rows * self.domain.spacing ** (2 - self.domain.grid.dimension)

    def _rows(self, points: np.ndarray, instrument: str) -> sparse.csr_array:
        """The pressure; for a geophone the particle velocity, −∇p / (iωρ); and for a force, the
        same without water's iωρ."""
        domain, omega, axis = self.domain, 2 * np.pi * self.frequency, AXES.get(instrument)
        if domain.surroundings:
            return distant_rows(domain, points, omega / domain.surroundings)
        along = None if axis is None else axis % domain.grid.dimension
        rows = sampling(domain, points, self.instruments.interpolation, along)
        if self._surface and (near := self._surface.is_near(points)).any():
            both = sparse.vstack([rows[~near], self._surface.sampling(points[near], along)])
            rows = sparse.csr_array(both)[np.argsort(np.argsort(near, kind="stable"))]
        if self._root_density is not None:
            rows = scale_columns(rows, self._root_density)
        if axis is None:
            return rows
        factors = np.full(len(points), (-1 if axis else 1) / domain.spacing, complex)
        if (density := self.medium.fixed.get("density")) is not None:
            cells = domain.grid.cells(points).T
            factors *= WATER / ndimage.map_coordinates(density, cells, order=1, mode="nearest")
        factors /= 1 if instrument == "force" else 1j * omega * WATER
        return sparse.csr_array(sparse.diags_array(factors) @ rows)

    @functools.cached_property
    def _surface(self) -> Surface | None:
        if not self.domain.rough:
            return None
        slowness = self.domain.extend(self.medium.unknowns["velocity"])
        return Surface(self.medium.model, self.domain, self.scale.real * np.sqrt(slowness))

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
        return absorption(
            medium.unknowns["quality"], self.frequency, medium.model.reference_frequency
        )
