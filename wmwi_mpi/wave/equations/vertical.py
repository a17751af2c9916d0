"""A fluid that is transversely isotropic about the vertical (VTI), in 2-D and 3-D.

    L = Z + R + Z c R + R c Z + square · Z c R c Z

Z and R are the vertical and the horizontal second derivatives, each with a coefficient. To first
order in c this is the anelliptic equation of Operto et al. (2014). The last term completes the
square (1 + Z c) R (1 + c Z). That makes L negative definite, which rules out shear waves, and
widens the stencil only in depth. It adds evanescent waves, which the PML or a strong damping would
amplify if it turned the last term as far in the complex plane as it turns the others.
"""

import numpy as np

from wmwi_mpi.wave.differences import Calculus, Difference
from wmwi_mpi.wave.equations.anisotropic import Anisotropic, Curve

ANGLES = np.radians([39, 69])  # from the axis: exact there, the errors between them are alike
AZIMUTH = np.pi / 8  # in 3-D, where the stencil's error is midway between its extremes
# Of `square` over 1. Without it, short waves hardly fade along the axis, and make a beam there.
EXCESS = 0.6
COARSE = 2 * np.pi / 6  # k h, from which on there is no beam, and the phase needs all accuracy
MOST_TURN = 0.2  # radians by which damping turns the last term's c: all of it, up to γ = ω / 10


class Vertical(Anisotropic):
    assembly_seconds, assembly_bytes = 1e-7, 70

    @staticmethod
    def reach(dimension: int) -> tuple[int, ...]:
        return (2,) + (1,) * (dimension - 1)

    def fitted(self, calculus: Calculus, curve: Curve) -> Difference:
        square = 1 + EXCESS * np.maximum(1 - (curve.wavenumber / COARSE) ** 2, 0) ** 2
        vertical, horizontal, c = self._coefficients(curve, square)

        z, r = calculus.second((0,), vertical), calculus.second((1,), horizontal)
        if self.domain.grid.dimension == 3:
            r += calculus.second((2,), horizontal)
            r += calculus.second((1, 2), self.weights.laplacian[2] * horizontal)
        lag = max(float(np.angle(curve.analytic)) - MOST_TURN, 0)
        root = np.sqrt(square) * c * np.exp(-1j * lag) * calculus.turn(0)
        return z + r + r @ (c @ z) + z @ (c @ r + root @ (r @ (root @ z)))

    def _coefficients(self, curve: Curve, square: np.ndarray) -> tuple[np.ndarray, ...]:
        """Z's is exact along the axis. R's and c make R (1 + 2 c Z + square c² Z²) exact at the
        two angles, which is a quadratic equation for c."""
        vertical = curve.level / -_second(curve.wavenumber)
        z = np.array([vertical * _second(curve.at(angle) * np.cos(angle)) for angle in ANGLES])
        r = np.array([self._horizontal(curve.at(angle) * np.sin(angle)) for angle in ANGLES])
        wanted = np.maximum(curve.level + z, 0) / -r
        p0, p1, p2 = (wanted[0] * z[1] ** n - wanted[1] * z[0] ** n for n in range(3))
        c = -p0 / (p1 + np.sqrt(np.maximum(p1**2 - square * p0 * p2, 0)))
        horizontal = wanted[1] / (1 + 2 * c * z[1] + square * (c * z[1]) ** 2)
        # Only the anelliptic part of c depends on the frequency.
        isotropic = self.weights.laplacian[2] / 2
        return vertical, horizontal, isotropic + (c - isotropic) * curve.analytic

    def _horizontal(self, k: np.ndarray) -> np.ndarray:
        if self.domain.grid.dimension == 2:
            return _second(k)
        x, y = _second(k * np.cos(AZIMUTH)), _second(k * np.sin(AZIMUTH))
        return x + y + self.weights.laplacian[2] * x * y


def _second(k: np.ndarray) -> np.ndarray:
    """What a second difference multiplies a wave by."""
    return 2 * np.cos(k) - 2
