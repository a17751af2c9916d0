"""A fluid that is transversely isotropic about a tilted axis (TTI), in 2-D.

    L = E + X c Z + Z c X − (E + k²) g (E + k²)

Z and X are the second derivatives along and across the axis, and E = (1 + 2ε) X + Z. The terms in
c = (ε − δ) / k² are the anelliptic part. E + k² nearly annuls P waves, so the last term hardly
touches them, but it outgrows the anelliptic part at the wavenumbers of shear waves, and so
removes them.
"""

import numpy as np

from wmwi_mpi.wave.differences import Calculus, Difference
from wmwi_mpi.wave.equations.anisotropic import Anisotropic, Curve

ANGLES = np.pi * (np.arange(9) + 0.5) / 9  # from the axis, at which the curve is fitted
# Over the least g that removes shear waves. With less they die slowly, and grow in the PML.
SAFETY = 3.0


class Tilted(Anisotropic):
    assembly_seconds, assembly_bytes = 2.2e-7, 100

    @staticmethod
    def reach(dimension: int) -> tuple[int, ...]:
        return 2, 2

    def fitted(self, calculus: Calculus, curve: Curve) -> Difference:
        tilt = np.radians(calculus.field(self.medium.fixed["tilt"], is_odd=True))
        sine, cosine, stiffness = np.sin(tilt), np.cos(tilt), 1 + 2 * curve.epsilon
        along, across = (cosine**2, sine**2, sine * cosine), (sine**2, cosine**2, -sine * cosine)
        c = (curve.epsilon - curve.delta) / curve.wavenumber**2
        g = SAFETY * np.maximum(c, 0) / (2 * stiffness)
        mixed = self.weights.laplacian[2] / 2

        # Least squares on the curve take out what the differences and the last term add.
        normal, right = np.zeros((5, 5, *tilt.shape)), np.zeros((5, *tilt.shape))
        for angle in ANGLES:
            k = curve.at(angle)
            kz, kx = k * np.cos(tilt + angle), k * np.sin(tilt + angle)
            zz, xx, zx = 2 * np.cos(kz) - 2, 2 * np.cos(kx) - 2, -2 * np.sin(kz) * np.sin(kx)
            z, x = (t[0] * zz + t[1] * xx + t[2] * zx + mixed * zz * xx for t in (along, across))
            annulled = stiffness * x + z + curve.level
            columns = np.array([zz, xx, zx, zz * xx, 2 * (xx - zz) * zx])
            normal += columns[:, None] * columns
            right -= columns * (annulled + 2 * c * x * z - g * annulled**2)
        found = np.linalg.solve(normal.T, right.T[..., None])[..., 0].T

        def derivative(*factors: np.ndarray) -> Difference:
            zz, xx, zx, zzxx = factors
            plain = calculus.second((0,), zz) + calculus.second((1,), xx)
            return plain + calculus.cross(zx) + calculus.second((0, 1), zzxx)

        one, k2 = np.ones((1, 1)), curve.wavenumber**2 / curve.analytic
        of_z, of_x = (*along, mixed * one), (*across, mixed * one)
        elliptic = derivative(*(z + stiffness * x for z, x in zip(of_z, of_x, strict=True)))
        annulling = elliptic + k2 / (1 + self.weights.beta * k2)
        unlike = calculus.second((1,), one) + calculus.second((0,), -one)
        return (
            elliptic
            + _both_ways(derivative(*of_x), c * curve.analytic, derivative(*of_z))
            + annulling @ ((-g * curve.analytic) @ annulling)
            + derivative(*found[:4])
            + _both_ways(unlike, found[4], calculus.cross(one))
        )


def _both_ways(first: Difference, middle: np.ndarray, second: Difference) -> Difference:
    return first @ (middle @ second) + second @ (middle @ first)
