"""The saddle point of the Lagrangian in (u, α, λ) as a function of the model, and its derivative.

    ½ ‖P u − d‖² / μ + Re ⟨λ, Ã(m) u − α p⟩ − ½ ‖λ − W e‖²_W⁻¹

Its value there is the reduced objective, whose gradient is Σ Re(conj(ω²u) λ).
"""

from typing import NamedTuple

import numpy as np

from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.methods.shared import pointwise


class Point(NamedTuple):
    """The fields u and λ, or changes of them."""

    wavefield: np.ndarray
    multiplier: np.ndarray


class Saddle:
    """μ is chosen once, in the model that is factored now, so that the objective stays one
    function. Every method is collective, and works in the model that is factored then."""

    def __init__(self, problem: Problem, prior: np.ndarray) -> None:
        """`prior` is e, the scaled multiplier of the last update."""
        self._problem, self._shots, self._prior = problem, problem.shots, prior
        problem.fit(problem.data + problem.shots.record(prior))
        self._damping = problem.hessian.damping

    def solve(self, out: Point) -> float:
        """Fills in the saddle point. Returns this group's part of the value, less a constant."""
        problem, shots, known = self._problem, self._shots, self._problem.amplitudes.given
        residual = problem.data + shots.record(self._prior) - known[:, None] * problem.predicted
        fitted, y = problem.hessian.solve_at(self._damping, residual, np.zeros_like(known))
        shots.back_propagate(y, out=out.multiplier)
        shots.wavefield(known + fitted, out.multiplier, self._prior, out=out.wavefield)
        return np.vdot(residual - fitted[:, None] * problem.predicted, y).real / 2

    def response(self, point: Point, increment: np.ndarray, gauss_newton: bool) -> Point:
        """The δu and δλ that keep the equations of u, α and λ, linearised at `point`:

        PᴴP δu / μ + Ãᴴ δλ = −ω² δm λ      (zero for Gauss-Newton)
        Ã δu − δα p − W⁻¹ δλ = −ω² δm u
        pᴴ δλ = 0                          (where α is fitted)
        """
        shots = self._shots
        sources = pointwise.scattered(shots, increment, point.wavefield)
        change, overlap = np.empty_like(sources), np.zeros(len(shots.weights), complex)
        if not gauss_newton:
            # z = Ã⁻ᴴ ω² δm λ;  δλ = Sᴴ y − z
            z = pointwise.scattered(shots, increment, point.multiplier, adjoint=True)
            overlap = self._solve_adjoint(z, spare=change)
            sources += pointwise.scaled(shots, z, out=change)
        fitted, y = self._problem.hessian.solve_at(self._damping, shots.record(sources), overlap)
        shots.wavefield(fitted, shots.back_propagate(y, out=change), sources, out=sources)
        if not gauss_newton:
            change -= z
        return Point(sources, change)

    def _solve_adjoint(self, field: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """Overwrites a field with z = Ã⁻ᴴ field = conj(C Ã⁻¹ C⁻¹ conj(field)). Returns pᴴ z."""
        shots = self._shots
        overlap = np.zeros(len(shots.weights), complex)
        for batch, z, sources in shots.blocks(field, spare):
            stretch = batch.propagator.helmholtz.stretch[shots.slab.nodes, None].astype(z.dtype)
            np.divide(np.conjugate(z, out=z), stretch, out=sources)
            batch.propagator.solve(sources, z)
            z *= stretch
            np.conjugate(z, out=z)
            overlap[batch.rows] = batch.propagator.sample(batch.sources.conj(), z).diagonal()
        return overlap
