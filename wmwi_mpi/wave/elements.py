"""Matrices of a mesh: one that is a sum over its elements, and the stress of a displacement."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.mesh import MeshSlab
from wmwi_mpi.wave.products import multiply
from wmwi_mpi.wave.tile import PLAIN


@dataclass(frozen=True, eq=False)
class ElementMatrix:
    """A symmetric matrix. `blocks` has one for each element, between the mesh's `members`."""

    slab: MeshSlab
    blocks: np.ndarray

    @property
    def symmetriser(self) -> np.ndarray:
        return np.ones(self.slab.domain.unknowns, complex)

    @property
    def members(self) -> np.ndarray:
        return self.slab.domain.members.reshape(len(self.blocks), -1)

    def to_csr(self) -> sparse.csr_array:
        """The slab's rows, with the whole pattern, so that one analysis serves every model."""
        own, members = self.slab.rows, self.members
        kept = ((members >= own.start) & (members < own.stop))[:, :, None] & (members >= 0)[:, None]
        rows, columns = np.broadcast_arrays(members[:, :, None] - own.start, members[:, None])
        shape = own.stop - own.start, self.slab.domain.unknowns
        return sparse.csr_array((self.blocks[kept], (rows[kept], columns[kept])), shape)


@dataclass(frozen=True, eq=False)
class Stress:
    """B, on one slab. `table` is (points, parts, taps), and `columns` (points, taps) are the
    unknowns that it multiplies. Both products are collective over the factor group."""

    slab: MeshSlab
    table: np.ndarray
    columns: np.ndarray

    def add(self, displacement: np.ndarray, out: np.ndarray, group: Group) -> None:
        """out += B displacement"""
        if group.size > 1:
            edge = displacement[: self._halo]
            displacement = np.concatenate([displacement, group.neighbours(edge, edge)[1]])
        _apply(self.table, self.columns, displacement, out, False)

    def transposed(self, stress: np.ndarray, group: Group) -> np.ndarray:
        """Bᵀ stress"""
        count = self.slab.unknowns
        forces = np.zeros((count + self._halo, stress.shape[1]), stress.dtype)
        _apply(self.table, self.columns, forces, stress, True)
        if group.size > 1:
            forces[: self._halo] += group.neighbours(forces[count:], forces[count:])[0]
        return forces[:count]

    @property
    def _halo(self) -> int:
        """The unknowns in a row of nodes."""
        return 2 * self.slab.domain.solid.shape[1]


@kernel
def _apply(
    table: np.ndarray, columns: np.ndarray, nodal: np.ndarray, field: np.ndarray, transposed: bool
) -> None:
    (points, parts, taps), width = table.shape, field.shape[1]
    entries, nodes, values = table.reshape(-1), nodal.reshape(-1), field.reshape(-1)
    in_order = np.arange(parts, dtype=np.int32)
    for p in range(points):
        near, own = (nodes, 0, width, columns[p]), (values, p * parts * width, width, in_order)
        first = p * parts * taps
        if transposed:
            multiply((entries, first, 1, taps), own, near, (taps, parts, width), PLAIN, True, 0)
        else:
            multiply((entries, first, taps, 1), near, own, (parts, taps, width), PLAIN, True, 0)


@kernel
def subtract_squares(table: np.ndarray, places: np.ndarray, blocks: np.ndarray) -> None:
    """Each element's block −= Tᵀ T. `table` holds T as (elements, points, parts, taps), and
    `places` (points, taps) are its columns."""
    elements, points, parts, taps = table.shape
    for e in range(elements):
        for p in range(points):
            rows, place = table[e, p], places[p]
            for i in range(taps):
                for j in range(i + 1):
                    total = 0j
                    for k in range(parts):
                        total += rows[k, i] * rows[k, j]
                    blocks[e, place[i], place[j]] -= total
                    if j < i:
                        blocks[e, place[j], place[i]] -= total
