"""A fluid that is transversely isotropic about the vertical (VTI), in 2-D and 3-D.

    L = Z + (1 + Z c) R (1 + c Z)

Z and R are the vertical and the horizontal second derivatives, each with a coefficient. To first
order in c this is the anelliptic equation of Operto et al. (2014). The square makes it negative
definite, which rules out shear waves, and widens the stencil only in depth. The PML above and below
would amplify the evanescent waves that the square adds, so there its last term is left out.
"""

import numpy as np

from wmwi_mpi.wave.differences import Calculus, Difference
from wmwi_mpi.wave.equations.anisotropic import Anisotropic, Curve

ANGLES = np.radians([39, 69])  # from the axis: exact there, the errors between them are alike
AZIMUTH = np.pi / 8  # in 3-D, where the stencil's error is midway between its extremes


class Vertical(Anisotropic):
    @staticmethod
    def reach(dimension: int) -> tuple[int, ...]:
        return (2,) + (1,) * (dimension - 1)

    def fitted(self, calculus: Calculus, curve: Curve) -> Difference:
        is_squared = ~calculus.in_layer(0)
        vertical, horizontal, c = self._coefficients(curve, 1 + is_squared)

        z, r = calculus.second((0,), vertical), calculus.second((1,), horizontal)
        if self.domain.grid.dimension == 3:
            r += calculus.second((2,), horizontal)
            r += calculus.second((1, 2), self.weights.laplacian[2] * horizontal)
        rcz = r @ (c @ z)
        return z + r + rcz + z @ (c @ (r + is_squared @ rcz))

    def _coefficients(self, curve: Curve, power: np.ndarray) -> tuple[np.ndarray, ...]:
        """Z's is exact along the axis. Then this root of R's factor is a straight line in Z."""
        vertical = curve.level / -_second(curve.wavenumber)
        z = [vertical * _second(curve.at(angle) * np.cos(angle)) for angle in ANGLES]
        r = [self._horizontal(curve.at(angle) * np.sin(angle)) for angle in ANGLES]
        roots = (np.maximum(curve.level + np.array(z), 0) / -np.array(r)) ** (1 / power)
        slope = (roots[1] - roots[0]) / (z[1] - z[0])
        intercept = roots[0] - slope * z[0]
        # Only the anelliptic part of c depends on the frequency.
        c, isotropic = slope / intercept * power / 2, self.weights.laplacian[2] / 2
        return vertical, intercept**power, isotropic + (c - isotropic) * curve.analytic

    def _horizontal(self, k: np.ndarray) -> np.ndarray:
        if self.domain.grid.dimension == 2:
            return _second(k)
        x, y = _second(k * np.cos(AZIMUTH)), _second(k * np.sin(AZIMUTH))
        return x + y + self.weights.laplacian[2] * x * y


def _second(k: np.ndarray) -> np.ndarray:
    """What a second difference multiplies a wave by."""
    return 2 * np.cos(k) - 2
