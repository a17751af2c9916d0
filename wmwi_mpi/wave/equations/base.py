"""What the inversion knows of a wave equation: Ã(m) u = p, for one frequency in one window."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.elements import ElementMatrix, Stress
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.sampling import Instruments
from wmwi_mpi.wave.stencil import Stencil

Index = np.ndarray | slice
ALL = slice(None)


class Discretisation(NamedTuple):
    """Ã⁻¹ = diag(scale) (matrix⁻¹ diag(scale) + contact), with a sparse matrix to factor.

    Where the wavefield is a `stress` B of the matrix's unknowns, Ã⁻¹ = B matrix⁻¹ Bᵀ + diag(scale).
    Point sources and receivers are then rows over those unknowns.
    """

    matrix: Stencil | ElementMatrix
    scale: np.ndarray
    contact: float = 0.0
    stress: Stress | None = None


class Derivative(NamedTuple):
    """Of Ã with respect to one unknown, on the slab: δÃ = diag(δm · coupling) stencil.

    With no stencil it is diagonal, and Ã is exactly linear in that unknown.
    """

    coupling: np.ndarray
    stencil: Stencil | None = None


class WaveEquation(ABC):
    """Its stencil and its absorbing layers are fitted to one medium, and serve any model near it.
    The frequency may be damped.

    diag(symmetriser) Ã must be symmetric. That makes reciprocity exact, and lets one
    factorisation serve the transposed solves too.
    """

    symmetriser: np.ndarray
    # For the plan: what each entry of the stencil costs while it is being made.
    assembly_seconds, assembly_bytes = 0.0, 32

    def __init__(
        self,
        medium: Medium,
        frequency: complex,
        slab: Slab | None = None,
        instruments: Instruments | None = None,
    ) -> None:
        self.medium, self.frequency = medium, frequency
        self.slab = slab or medium.domain.slab()
        self.domain, self.instruments = self.slab.domain, instruments or Instruments()

    @staticmethod
    @abstractmethod
    def reach(dimension: int) -> tuple[int, ...]:
        """How many nodes the matrix couples to either side, along each array axis."""

    @abstractmethod
    def discretised(self, change: Fields | None = None) -> Discretisation:
        """In the medium, with a change of unknowns whose derivatives are diagonal."""

    @abstractmethod
    def pencil(self, change: Fields | None = None) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Sparse B and M with Ã = B M⁻¹, where the slab is the whole domain."""

    @abstractmethod
    def derivative(self, parameter: str) -> Derivative: ...

    def sources(self, points: np.ndarray, chosen: Index = ALL) -> sparse.csr_array:
        """p: a row over the whole domain for a unit source at each of `points[chosen]`."""
        return _by_instrument(self._sources, self.instruments.source, points, chosen)

    def receivers(self, points: np.ndarray, chosen: Index = ALL) -> sparse.csr_array:
        """P: a row over the whole domain that reads the receiver at each of `points[chosen]`."""
        return _by_instrument(self._rows, self.instruments.receiver, points, chosen)

    @abstractmethod
    def _sources(self, points: np.ndarray, instrument: str) -> sparse.csr_array: ...

    @abstractmethod
    def _rows(self, points: np.ndarray, instrument: str) -> sparse.csr_array: ...


def _by_instrument(
    rows: Callable[[np.ndarray, str], sparse.csr_array],
    instruments: str | np.ndarray,
    points: np.ndarray,
    chosen: Index,
) -> sparse.csr_array:
    if isinstance(instruments, str):
        return rows(points[chosen], instruments)
    points, instruments = points[chosen], instruments[chosen]
    parts = [rows(points[instruments == each], each) for each in np.unique(instruments).tolist()]
    places = np.argsort(np.argsort(instruments, kind="stable"))
    return sparse.csr_array(sparse.vstack(parts))[places]
