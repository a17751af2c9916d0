"""The Helmholtz operator  ρ ∇·(∇u / ρ) + ω² (1 − i/Q) m u,  times h².

The anti-lumped stencil gives A = L + M diag(k²). The methods work with

    Ã = M⁻¹ A = M⁻¹ L + diag(k²),      k² = coupling · m − potential

whose derivative with respect to m is the diagonal `coupling`. L and M commute, so with C the
product of the PML's stretch factors, C Ã is symmetric. With a density the unknown is u / √ρ, which
turns the density into a potential and keeps that symmetry.
"""

import functools

import numpy as np
from scipy import fft, sparse

from wmwi_mpi.survey.density import WATER
from wmwi_mpi.wave.dispersion import Weights, fit_weights, symbol
from wmwi_mpi.wave.distant import distant_rows
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.sampling import Interpolation, sampling
from wmwi_mpi.wave.stencil import Stencil, polynomial_rows


class Helmholtz:
    """One frequency's operator on a slab. Its weights and PML are tuned to `reference`, a
    squared slowness on the grid, and then serve any model near it. The frequency may be
    damped."""

    def __init__(
        self, medium: Medium, frequency: complex, reference: np.ndarray, slab: Slab | None = None
    ) -> None:
        self.slab = slab or medium.domain.slab()
        self.medium, self.domain = medium, self.slab.domain
        self._omega = 2 * np.pi * frequency
        scale = self._omega * self.domain.spacing
        wavenumbers = scale.real * np.sqrt(reference[self.domain.interior])
        self.weights = fit_weights(wavenumbers, reference.ndim)

        self.coupling = np.full(self.domain.size, scale**2, complex)
        if medium.quality is not None:
            self.coupling *= 1 - 1j / self.domain.extend(medium.quality)
        self.potential = np.zeros(self.domain.size)
        self._root_density = None
        if medium.density is not None:
            self._root_density = np.sqrt(self.domain.extend(medium.density) / WATER)
            buoyancy = 1 / self._root_density.reshape(self.domain.shape)
            self.potential = _potential(buoyancy, self.weights).ravel()

        # The continuous PML reflects this many decades less, at normal incidence. Grazing waves
        # want many, and a thin layer resolves only a few.
        decades = 2 + 0.4 * self.domain.pml
        self._damping = 2 * np.log(10) * decades / (self.domain.pml * wavenumbers.min())
        self._differences = [self._second_difference(axis) for axis in range(reference.ndim)]

    def mass(self) -> Stencil:
        return Stencil.polynomial(self.slab, self._differences, self.weights.mass)

    def mass_rows(self, nodes: np.ndarray) -> sparse.csr_array:
        """A few rows of M, from anywhere in the domain, without building the others."""
        return polynomial_rows(self.domain, nodes, self._differences, self.weights.mass)

    def matrix(self, slowness: np.ndarray) -> Stencil:
        """A, for a squared slowness on the grid."""
        matrix = self.mass()
        k2 = self.coupling * self.domain.extend(slowness) - self.potential
        table = matrix.table
        table *= k2.take(matrix.columns(), mode="clip")
        table += Stencil.polynomial(self.slab, self._differences, self.weights.laplacian).table
        # With G = I + β diag(k²), A = L G + diag(k²), and so C G A is symmetric.
        return Stencil(self.slab, table, self.stretch * (1 + self.weights.beta * k2))

    @functools.cached_property
    def stretch(self) -> np.ndarray:
        """The diagonal of C."""
        factors = [self._stretch(axis, index) for axis, index in enumerate(self.domain.indices)]
        return functools.reduce(np.multiply.outer, factors).ravel()

    def receivers(self, points: np.ndarray, kind: Interpolation = "sinc") -> sparse.csr_array:
        """P: rows that read the pressure."""
        if self.domain.surroundings:
            return distant_rows(self.domain, points, self._omega / self.domain.surroundings)
        rows = sampling(self.domain, points, kind)
        return rows if self._root_density is None else _scale_columns(rows, self._root_density)

    def sources(self, points: np.ndarray, kind: Interpolation = "sinc") -> sparse.csr_array:
        """Rows that hold h² δ(x − x_s), each a unit point source.

        They mirror the receivers, so reciprocity is exact, also beside the PML. With a density,
        that makes the source's strength ρ(x_s) over water's: a given rate of injected volume.
        """
        rows = _scale_columns(self.receivers(points, kind), 1 / self.stretch)
        rows.sum_duplicates()
        return rows * self.domain.spacing ** (2 - self.domain.grid.dimension)

    def _stretch(self, axis: int, cells: np.ndarray) -> np.ndarray:
        nodes = self.domain.interior[axis]
        depth = np.maximum(np.maximum(nodes.start - cells, cells - (nodes.stop - 1)), 0)
        return 1 - 1j * self._damping * (depth / self.domain.pml) ** 3

    def _second_difference(self, axis: int) -> np.ndarray:
        """h² (1/s) ∂ (1/s) ∂ as an (n, 3) table, with zero pressure beyond both ends."""
        cells = self.domain.indices[axis]
        before, here, after = (self._stretch(axis, cells + shift) for shift in (-0.5, 0, 0.5))
        table = np.column_stack([1 / before, -1 / before - 1 / after, 1 / after]) / here[:, None]
        table[0, 0] = table[-1, 2] = 0
        return table


def _scale_columns(rows: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(
        (rows.data * factors[rows.indices], rows.indices, rows.indptr), rows.shape
    )


def _potential(root_buoyancy: np.ndarray, weights: Weights) -> np.ndarray:
    """√ρ ∇²(1/√ρ) with this stencil's own M⁻¹L, so that a uniform pressure makes no waves."""
    wavevectors = np.meshgrid(
        *(np.pi * np.arange(n) / n for n in root_buoyancy.shape), indexing="ij"
    )
    stacked = np.stack(wavevectors, axis=-1)
    laplacian = symbol(weights.laplacian, stacked) / symbol(weights.mass, stacked)
    return fft.idctn(laplacian * fft.dctn(root_buoyancy)) / root_buoyancy
