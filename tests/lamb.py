"""Exact waves in a uniform elastic half-space, bare or under deep water."""

import numpy as np
from scipy.optimize import brentq


def surface_speed(vp, vs, water=0.0, sound=1500.0):
    """Rayleigh's; or Scholte's, where `water` is its density over the solid's."""

    def determinant(c):
        p, s = np.sqrt(1 - (c / vp) ** 2), np.sqrt(1 - (c / vs) ** 2)
        load = water and water * (c / vs) ** 4 * p / np.sqrt(1 - (c / sound) ** 2)
        return (2 - (c / vs) ** 2) ** 2 - 4 * p * s + load

    return brentq(determinant, 0.3 * vs, 0.999999 * min(vs, sound if water else vs))


def lamb(omega, vp, vs, density, offsets):
    """The surface's displacement, along x and downwards, for a downward line force of 1 N/m on it.
    The integrals over the wavenumber need a damped frequency. Their static tails are tapered."""
    step, last = abs(omega.imag) / vp / 4, 60 * omega.real / vs
    k = np.arange(step / 2, last, step)
    p, s = (np.sqrt(k**2 - (omega / v) ** 2) for v in (vp, vs))
    bend = 2 * k**2 - (omega / vs) ** 2
    scale = step * np.exp(-((2 * k / last) ** 6)) / (np.pi * density * vs**2)
    scale = scale / (bend**2 - 4 * k**2 * p * s)
    phases = np.outer(offsets, k)
    along = np.sin(phases) @ (scale * k * (2 * p * s - bend))
    return -along, np.cos(phases) @ (scale * -p * (omega / vs) ** 2)
