"""What the transversely isotropic fluids share.

Pseudo-acoustic equations carry false shear waves. These do not: at one frequency the stencil needs
to match only the P waves' slowness curve, so each node's is fitted to that curve, in a form that
has no other real wavenumbers. The fit holds for the velocity of the medium, and is renewed with it.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wmwi_mpi.survey.anisotropy import phase_speed
from wmwi_mpi.wave.differences import Calculus, Difference
from wmwi_mpi.wave.dispersion import LARGEST_WAVENUMBER
from wmwi_mpi.wave.equations.acoustic import Acoustic
from wmwi_mpi.wave.equations.base import Derivative
from wmwi_mpi.wave.stencil import Stencil

STEP = 1e-4  # in ε, for the stencil's derivative


class Curve(NamedTuple):
    """At each node: the P waves' slowness curve, on which L must give −`level`.

    wavenumber: k h along the axis
    analytic:   1/(k h)² at the damped frequency, over its value at the real one
    """

    wavenumber: np.ndarray
    level: np.ndarray
    epsilon: np.ndarray
    delta: np.ndarray
    analytic: complex

    def at(self, angle: np.ndarray | float) -> np.ndarray:
        """k h at an angle from the axis."""
        return self.wavenumber / phase_speed(angle, self.epsilon, self.delta)


class Anisotropic(Acoustic):
    @abstractmethod
    def fitted(self, calculus: Calculus, curve: Curve) -> Difference:
        """L, for the pressure."""

    def laplacian(self) -> Stencil:
        medium = self.medium
        calculus = Calculus(self.slab, self.stretch, medium.fixed.get("density"))
        fields, zero = medium.unknowns | medium.fixed, np.zeros(self.domain.grid.shape)
        slowness, epsilon, delta = (
            calculus.field(fields.get(name, zero)) for name in ("velocity", "epsilon", "delta")
        )
        k = np.minimum(self.scale.real * np.sqrt(slowness), LARGEST_WAVENUMBER)
        level, analytic = k**2 / (1 + self.weights.beta * k**2), (self.scale.real / self.scale) ** 2
        return calculus.stencil(self.fitted(calculus, Curve(k, level, epsilon, delta, analytic)))

    def derivative(self, parameter: str) -> Derivative:
        """That for ε leaves out the slope of the change, which must therefore be smooth."""
        if parameter != "epsilon":
            return super().derivative(parameter)
        unknowns = self.medium.unknowns | {"epsilon": self.medium.unknowns["epsilon"] + STEP}
        other = type(self)(replace(self.medium, unknowns=unknowns), self.frequency, self.slab)
        table = (other.bounded_laplacian().table - self.bounded_laplacian().table) / STEP
        # δÃ = M⁻¹ δL M⁻¹, and on waves M⁻¹ is G.
        coupling = (1 + self.weights.beta * self._k2(None)[self.slab.nodes]) ** 2
        return Derivative(coupling, Stencil(self.slab, table))
