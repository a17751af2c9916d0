"""The saddle point of the Lagrangian in (u, α, λ) as a function of the model, and its derivative.

    ½ ‖P u − d‖² / μ + Re ⟨λ, Ã(m) u − α p⟩ − ½ ‖λ − W e‖²_W⁻¹

Its value there is the reduced objective, whose gradient is Σ Re(conj(L u) λ).
"""

from typing import NamedTuple

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared import pointwise


class Point(NamedTuple):
    """The fields u and λ, or changes of them."""

    wavefield: np.ndarray
    multiplier: np.ndarray


class Saddle:
    """μ is chosen once, in the first model, so that the objective stays one function. Every method
    is collective."""

    def __init__(self, first: Linearisation, prior: np.ndarray) -> None:
        """`prior` is e, the scaled multiplier of the last update."""
        first.fit(first.data + first.record(prior))
        self._prior, self._penalty = prior, first.hessian.penalty

    def solve(self, linear: Linearisation, out: Point) -> float:
        """Fills in the saddle point. Returns this group's part of the value, less a constant."""
        known = linear.amplitudes.given
        residual = linear.data + linear.record(self._prior) - known[:, None] * linear.predicted
        fitted, y = linear.hessian.solve_at(self._penalty, residual, np.zeros_like(known))
        linear.back_propagate(y, out=out.multiplier)
        linear.waves.wavefield(known + fitted, out.multiplier, self._prior, out=out.wavefield)
        return np.vdot(residual - fitted[:, None] * linear.predicted, y).real / 2

    def response(
        self, linear: Linearisation, point: Point, increment: np.ndarray, gauss_newton: bool
    ) -> Point:
        """The δu and δλ that keep the equations of u, α and λ, linearised at `point`:

        PᴴP δu / μ + Ãᴴ δλ = −(δm L)ᴴ λ    (zero for Gauss-Newton)
        Ã δu − δα p − W⁻¹ δλ = −δm L u
        pᴴ δλ = 0                          (where α is fitted)
        """
        waves, shots = linear.waves, linear.waves.shots
        sources = pointwise.scattered(waves, increment, point.wavefield)
        change, overlap = np.empty_like(sources), np.zeros(shots.rows, complex)
        if not gauss_newton:
            # z = Ã⁻ᴴ (δm L)ᴴ λ;  δλ = Sᴴ y − z
            z = pointwise.scattered(waves, increment, point.multiplier, adjoint=True)
            for batch, block, spare in shots.blocks(z, change):
                (propagator := waves.propagator[batch]).solve_adjoint(block, spare)
                overlap[batch.rows] = propagator.sample(
                    waves.sources[batch].conj(), block
                ).diagonal()
            sources += pointwise.scaled(shots, z, out=change)
        fitted, y = linear.hessian.solve_at(self._penalty, linear.record(sources), overlap)
        waves.wavefield(fitted, linear.back_propagate(y, out=change), sources, out=sources)
        if not gauss_newton:
            change -= z
        return Point(sources, change)
