"""P-SV waves in an isotropic solid, under air or water, by spectral elements.

With E the strain of a displacement, C the moduli and M the mass, the stress obeys

    Ã = C⁻¹ − E (ω² M)⁻¹ Eᵀ,      Ã⁻¹ = C + C E (ω² M − Eᵀ C E)⁻¹ Eᵀ C

So, as for a fluid, a sparse matrix is factored, and Ã is diagonal in the model. The stress has
three parts, each scaled by the root of its volume over its modulus: the mean normal stress, with
ρ (vp² − vs²), and two deviatoric parts, with ρ vs². P and S waves share one Q.

Water has a pressure of its own, which pushes on the seabed and is driven by its normal motion.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wmwi_mpi.survey.density import WATER
from wmwi_mpi.survey.fields import LEAST_RATIO, Fields
from wmwi_mpi.wave import lobatto
from wmwi_mpi.wave.attenuation import absorption
from wmwi_mpi.wave.elements import ElementMatrix, Stress, subtract_squares
from wmwi_mpi.wave.equations.base import Derivative, Discretisation, WaveEquation
from wmwi_mpi.wave.layer import Layer
from wmwi_mpi.wave.lobatto import ACROSS, CROSS, DOWN, NODES, ORDER, SIDE, by_element
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.mesh import PARTS, Mesh, MeshSlab

BOTH = np.hstack([CROSS, NODES + CROSS])  # a point's taps among a solid element's unknowns


class Material(NamedTuple):
    """At a layer's nodes. `slope` is the derivative of ln(1 / modulus) with respect to 1/Q."""

    density: np.ndarray
    vp2: np.ndarray
    vs2: np.ndarray
    absorption: np.ndarray
    slope: np.ndarray

    @property
    def moduli(self) -> np.ndarray:
        """(2, rows, columns): for the mean normal stress, and for the deviatoric."""
        return np.array([self.vp2 - self.vs2, self.vs2]) * self.density / self.absorption


class Elastic(WaveEquation):
    """The solver's unknowns are ω times the displacement, and the pressure, each over a unit that
    brings the matrix near 1. A change of the model leaves the absorbing layers alone."""

    domain: Mesh
    slab: MeshSlab
    assembly_seconds, assembly_bytes = 3e-7, 220

    @staticmethod
    def reach(dimension: int) -> tuple[int, ...]:
        return (1,) * dimension

    @functools.cached_property
    def symmetriser(self) -> np.ndarray:  # type: ignore[override]
        return np.ones(self.domain.size)

    def discretised(self, change: Fields | None = None) -> Discretisation:
        mesh, solid = self.domain, self.domain.solid
        inner = solid.down.inner, solid.across.inner
        dx, dz, volume = self._calculus(solid)
        moduli = np.stack([by_element(each) for each in self._solid.moduli], axis=-1)[
            ..., [0, 1, 1]
        ]
        compliance = np.ones(mesh.size, complex)  # over the medium's
        for parameter, values in (change or {}).items():
            compliance += self._coupling(parameter) * mesh.extend(values)
        scale = np.sqrt(moduli * volume[..., None]) * self._units[0]
        root = np.sqrt(compliance).reshape(scale[inner].shape)
        scale[inner] /= root
        table = np.empty((*scale.shape, 2, CROSS.shape[1]), complex)
        for part, pair in enumerate([(dx, dz), (dx, -dz), (dz, dx)]):
            for component, slopes in enumerate(pair):
                np.multiply(scale[..., part, None], slopes, out=table[..., part, component, :])
        table = table.reshape(*scale.shape, -1)

        blocks = np.zeros((*mesh.members.shape, 2 * NODES), complex)
        wet = len(blocks) - len(table)
        mass = (self._omega * self._units[0]) ** 2 * by_element(self._solid.density) * volume
        _fill(blocks[wet:], np.tile(mass, 2), table, BOTH)
        if mesh.water:
            self._fill_water(blocks[:wet], mesh.water)

        own = slice(self.slab.levels.start, self.slab.levels.stop)
        table = table[inner][own] / root[own, ..., None] if change else table[inner][own]
        columns = mesh.members[wet:][inner][own][..., BOTH] - self.slab.rows.start
        taps = BOTH.shape[1]
        stress = Stress(
            self.slab,
            table.reshape(-1, PARTS, taps),
            np.ascontiguousarray(columns).reshape(-1, taps),
        )
        matrix = ElementMatrix(self.slab, blocks.reshape(-1, 2 * NODES, 2 * NODES))
        return Discretisation(matrix, 1 / compliance, stress=stress)

    def pencil(self, change: Fields | None = None) -> tuple[sparse.csr_array, sparse.csr_array]:
        raise NotImplementedError("the stress's own equation is never formed")

    def derivative(self, parameter: str) -> Derivative:
        return Derivative(self._coupling(parameter)[self.slab.nodes])

    def _sources(self, points: np.ndarray, instrument: str) -> sparse.csr_array:
        """As strong as a fluid's, so that water over no seabed gives the same traces."""
        return self._rows(points, instrument) / WATER

    def _rows(self, points: np.ndarray, instrument: str) -> sparse.csr_array:
        """Within a cell of the seabed, a hydrophone is in the water and a geophone on the solid."""
        mesh, is_pressure = self.domain, instrument in ("pressure", "explosion")
        is_wet = np.zeros(len(points), bool)
        if mesh.water:
            margin = (1 if is_pressure else -1) * 0.999 * mesh.grid.spacing[0]
            is_wet = points[:, 1] < np.interp(points[:, 0], mesh.grid.axes[1], mesh.ground) + margin
        values = np.zeros((len(points), 2, NODES), complex)
        members = np.zeros((len(points), 2 * NODES), int)
        component, sign = (
            (0, 1) if instrument == "inline" else (1, -1)
        )  # z is down, and they are up
        for layer, chosen in (mesh.water, is_wet), (mesh.solid, ~is_wet):
            if layer is None or not chosen.any():
                continue
            element, value, slopes = self._basis(layer, points[chosen])
            if layer is mesh.water:
                members[chosen] = mesh.members[element]
                density = (by_element(self._water.density)[element] * value).sum(1, keepdims=True)
                velocity = -sign * slopes[component] / (1j * self._omega * density)
                values[chosen, 0] = self._units[1] * (value if is_pressure else velocity)
                continue
            members[chosen] = mesh.members[-layer.down.count :][element]
            if is_pressure:
                bulk = (by_element(self._first_modulus)[element] * value).sum(1, keepdims=True)
                values[chosen] = np.stack(-bulk * slopes, axis=1) * self._units[0] / self._omega
            else:
                values[chosen, component] = sign * 1j * self._units[0] * value
        values = values.reshape(members.shape)
        values *= 1j * self._omega * WATER if instrument == "force" else 1
        used = (members >= 0) & (abs(values) > 1e-13 * abs(values).max(axis=1, keepdims=True))
        entries = values[used], members[used], np.append(0, np.cumsum(used.sum(axis=1)))
        return sparse.csr_array(entries, (len(points), mesh.unknowns))

    def _basis(
        self, layer: Layer, points: np.ndarray
    ) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray, np.ndarray]:
        """Each point's element, and there the polynomials and their slopes along x and z."""
        row, down = layer.down.locate(layer.fraction(points))
        column, across = layer.across.locate(points[:, 0])
        value, sideways, downwards = (
            (lobatto.basis(down, m)[:, :, None] * lobatto.basis(across, n)[:, None]).reshape(
                -1, NODES
            )
            for m, n in [(0, 0), (0, 1), (1, 0)]
        )
        z = by_element(layer.depths)[row, column]
        dz = downwards / (downwards * z).sum(axis=1, keepdims=True)
        dx = sideways - (sideways * z).sum(axis=1, keepdims=True) * dz
        return (row, column), value, np.array([dx / (ORDER * self.domain.spacing), dz])

    def _calculus(self, layer: Layer) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each node of each element: the taps of ∂/∂x and of ∂/∂z, and the area."""
        x, z = (by_element(each)[..., CROSS] for each in layer.coordinates(self._radian))
        width, dip, height = (
            np.einsum("...pt,pt->...p", *pair) for pair in [(x, ACROSS), (z, ACROSS), (z, DOWN)]
        )
        dz = DOWN * (1 / height)[..., None]
        dx = (ACROSS - dip[..., None] * dz) * (1 / width)[..., None]
        return dx, dz, lobatto.AREAS * width * height

    def _fill_water(self, blocks: np.ndarray, water: Layer) -> None:
        (dx, dz, volume), (solid_unit, unit) = self._calculus(water), self._units
        density, vp2, _, absorbed, _ = map(by_element, self._water)
        weight = unit**2 * volume / density
        mass = np.pad(self._omega**2 * weight * absorbed / vp2, [(0, 0), (0, 0), (0, NODES)])
        _fill(blocks, mass, np.sqrt(weight)[..., None, None] * np.stack([dx, dz], axis=-2), CROSS)
        slopes = lobatto.basis(lobatto.POINTS, 1).T
        x, z = (by_element(each)[-1, :, -SIDE:] for each in water.coordinates(self._radian))
        pressure = np.arange(NODES - SIDE, NODES)
        for component, normal in enumerate([-z @ slopes, x @ slopes]):
            motion = NODES + SIDE * component + np.arange(SIDE)
            coupling = self._omega * unit * solid_unit * lobatto.WEIGHTS * normal
            blocks[-1][:, pressure, motion] = blocks[-1][:, motion, pressure] = coupling

    def _coupling(self, parameter: str) -> np.ndarray:
        """The derivative of ln(1 / modulus) with respect to 1/vp², 1/vs² or 1/Q."""
        _, vp2, vs2, _, slope = self._solid
        bulk, shear = {
            "velocity": (vp2**2 / (vp2 - vs2), 0 * vs2),
            "shear": (-(vs2**2) / (vp2 - vs2), vs2),
            "quality": (slope, slope),
        }[parameter]
        coupling = self.domain.spread(shear).astype(complex)
        coupling[::PARTS] = self.domain.spread(bulk)[::PARTS]
        return coupling

    @property
    def _omega(self) -> complex:
        return 2 * np.pi * self.frequency

    @functools.cached_property
    def _radian(self) -> complex:
        """The metres in which the longest wave turns by one."""
        return np.sqrt(self._solid.vp2.max()) / self._omega

    @functools.cached_property
    def _units(self) -> tuple[float, float]:
        """Of the solid's unknowns, and of the water's."""
        modulus = np.median(self._solid.density * self._solid.vp2)
        return float(modulus**-0.5), float(np.sqrt(WATER))

    @functools.cached_property
    def _solid(self) -> Material:
        return self._material(self.domain.solid, self.medium)

    @functools.cached_property
    def _first_modulus(self) -> np.ndarray:
        """The starting model's, so that an explosion or a hydrophone in rock keeps its strength."""
        first = Medium.of(self.medium.model, self.domain)
        return self._material(self.domain.solid, first).moduli[0]

    @functools.cached_property
    def _water(self) -> Material:
        assert self.domain.water is not None
        return self._material(self.domain.water, self.medium)

    def _material(self, layer: Layer, medium: Medium) -> Material:
        vp2, vs2 = (1 / layer.sample(medium.unknowns[name]) for name in ("velocity", "shear"))
        density, factor, slope = np.full(vp2.shape, WATER), np.ones(vp2.shape), 0 * vp2
        if "density" in medium.fixed:
            density = layer.sample(medium.fixed["density"])
        if "quality" in medium.unknowns:
            loss = layer.sample(medium.unknowns["quality"])
            factor, slope = absorption(loss, self.frequency, medium.model.reference_frequency)
        return Material(density, vp2, np.minimum(vs2, vp2 / LEAST_RATIO**2), factor, slope / factor)


def _fill(blocks: np.ndarray, mass: np.ndarray, table: np.ndarray, places: np.ndarray) -> None:
    """blocks = diag(mass) − tableᵀ table"""
    np.einsum("...ii->...i", blocks)[:] = mass
    flat = blocks.reshape(-1, *blocks.shape[2:])
    subtract_squares(table.reshape(-1, *table.shape[2:]), places, flat)
