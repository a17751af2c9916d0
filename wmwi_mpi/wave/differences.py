"""Finite differences whose coefficients vary, as operators that can be added and composed."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.pml import Stretch
from wmwi_mpi.wave.stencil import Stencil

MARGIN = 3  # nodes around the slab, within which products of differences may be wrong

Offset = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Difference:
    """(D u)[i] = Σ taps[offset][i] u[i + offset]. An array stands for its diagonal matrix."""

    taps: dict[Offset, np.ndarray]
    __array_ufunc__ = None  # so that NumPy leaves `array @ difference` to this class

    def __add__(self, other: "Difference | np.ndarray") -> "Difference":
        taps = dict(self.taps)
        for offset, values in self._like(other).taps.items():
            taps[offset] = taps[offset] + values if offset in taps else values
        return Difference(taps)

    def __matmul__(self, other: "Difference | np.ndarray") -> "Difference":
        taps: dict[Offset, np.ndarray] = {}
        for (first, left), (second, right) in itertools.product(
            self.taps.items(), self._like(other).taps.items()
        ):
            offset, term = tuple(np.add(first, second).tolist()), left * _shifted(right, first)
            taps[offset] = taps[offset] + term if offset in taps else term
        return Difference(taps)

    def __rmatmul__(self, other: np.ndarray) -> "Difference":
        return Difference({offset: other * values for offset, values in self.taps.items()})

    def _like(self, other: "Difference | np.ndarray") -> "Difference":
        centre = (0,) * len(next(iter(self.taps)))
        return other if isinstance(other, Difference) else Difference({centre: other})


class Calculus:
    """Second derivatives on a slab, in cells, with the PML's stretch and a density. Each is
    symmetric under the weight C / ρ, and so is every A B A, and A B + B A, of them."""

    def __init__(self, slab: Slab, stretch: Stretch, density: np.ndarray | None) -> None:
        self._slab, self._stretch = slab, stretch
        self._indices = [
            np.arange(own[0] - MARGIN, own[-1] + MARGIN + 1)
            for own in slab.cut(slab.domain.indices)
        ]
        ones = np.ones((1,) * len(slab.shape))
        self._density = ones if density is None else self.field(density)

    def field(self, values: np.ndarray, is_odd: bool = False) -> np.ndarray:
        """Grid values on the slab and its margin. A free surface mirrors them."""
        depths, *others = self._indices
        is_mirrored = self._slab.domain.is_mirrored
        indices = [abs(depths) if is_mirrored else depths, *others]
        nearest = (i.clip(0, n - 1) for i, n in zip(indices, values.shape, strict=True))
        sign = self._along(0, np.sign(depths)) if is_mirrored and is_odd else 1
        return sign * values[np.ix_(*nearest)]

    def turn(self, axis: int) -> np.ndarray:
        """s / |s|, by which the absorbing layers turn this axis in the complex plane."""
        stretch = self._stretch(axis, self._indices[axis])
        return self._along(axis, stretch / abs(stretch))

    def second(self, axes: tuple[int, ...], coefficient: np.ndarray) -> Difference:
        """ρ ∂ (coefficient / ρ) ∂, where ∂ is the derivative along each of the axes at once."""
        middle = coefficient / self._density
        for axis in axes:
            middle = (middle + _shifted(middle, self._step(axis, 1))) / 2
        forward, backward = (
            functools.reduce(Difference.__matmul__, [self._first(axis, *ends) for axis in axes])
            for ends in ((0, 1), (-1, 0))
        )
        return self._density @ (backward @ (middle @ forward))

    def cross(self, coefficient: np.ndarray) -> Difference:
        """ρ (∂z (coefficient / ρ) ∂x + ∂x (coefficient / ρ) ∂z), in 2-D."""
        middle, (z, x) = coefficient / self._density, (self._first(a, -1, 1) for a in (0, 1))
        return self._density @ (z @ (middle @ x) + x @ (middle @ z))

    def stencil(self, operator: Difference) -> Stencil:
        """For the unknown u / √ρ, which is zero beyond the domain and odd about a free surface."""
        slab, domain = self._slab, self._slab.domain
        root, inner = np.sqrt(self._density), (slice(MARGIN, -MARGIN),) * len(slab.shape)
        places = {offset: k for k, offset in enumerate(domain.offsets)}
        table = np.zeros((len(places), *slab.shape), complex)
        own, depths = slab.cut(domain.indices), domain.indices[0]
        for offset, values in operator.taps.items():
            values = values * (_shifted(root, offset) / root)
            values = np.broadcast_to(values, tuple(map(len, self._indices)))[inner].copy()
            for axis, (index, whole) in enumerate(zip(own, domain.indices, strict=True)):
                ends = index + offset[axis]
                np.moveaxis(values, axis, 0)[
                    (ends > whole[-1]) | (ends < whole[0]) & (axis > 0)
                ] = 0
            for level in np.flatnonzero(own[0] + offset[0] < depths[0]):
                if domain.is_mirrored and (mirror := -own[0][level] - offset[0]) >= depths[0]:
                    table[places[mirror - own[0][level], *offset[1:]], level] -= values[level]
                values[level] = 0
            table[places[offset]] += values
        return Stencil(slab, np.ascontiguousarray(table.reshape(len(places), -1).T))

    def _first(self, axis: int, before: int, after: int) -> Difference:
        """(1/s) ∂ between two nodes. Halfway values are held at the node before them."""
        cells = self._indices[axis] + (0.5 if (before, after) == (0, 1) else 0)
        weight = self._along(axis, 1 / ((after - before) * self._stretch(axis, cells)))
        return Difference({self._step(axis, before): -weight, self._step(axis, after): weight})

    def _step(self, axis: int, nodes: int) -> Offset:
        return tuple(nodes * (each == axis) for each in range(len(self._indices)))

    def _along(self, axis: int, values: np.ndarray) -> np.ndarray:
        return values.reshape([-1 if each == axis else 1 for each in range(len(self._indices))])


def _shifted(values: np.ndarray, offset: Offset) -> np.ndarray:
    """values[i + offset]. What wraps around stays in the margin."""
    axes = [axis for axis, step in enumerate(offset) if step and values.shape[axis] > 1]
    return np.roll(values, [-offset[axis] for axis in axes], axes) if axes else values
