"""Weights on the model itself: roughness, total variation and velocity reversals.

`Priors` takes f = ln v after a step, and returns the x that minimises

    ½ ‖x − f‖²  +  Σ ρ(∇x)  +  reversal · Σ max(−∂x/∂z, 0)

ρ(g) is ½ |roughness · g|² or |variation · g|, with a length for each axis. With both, it is the
cheapest split of g into a smooth part that pays the first and a blocky part that pays the second.
With a `reference`, ρ sees x − reference, and so leaves the reference's own gradients alone.
The logarithm makes the strengths pure lengths, whatever the velocities are.
"""

import math
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.wave.compiled import kernel

ITERATIONS = 40  # and more for a long roughness, which has to spread further


def iterations_for(roughness: np.ndarray) -> int:
    """Each reaches one node further."""
    return ITERATIONS + int(10 * roughness.max())


@dataclass(frozen=True, eq=False)
class Priors:
    """Lengths are in cells. Nodes that are not `free` neither move nor pull at the others."""

    roughness: np.ndarray
    variation: np.ndarray
    reversal: float
    free: np.ndarray
    reference: np.ndarray | None = None

    def __bool__(self) -> bool:
        return bool(self.roughness.any() or self.variation.any() or self.reversal)

    def __call__(self, values: np.ndarray, iterations: int = 0) -> np.ndarray:
        """FISTA on the dual (Beck and Teboulle, 2009). The count of iterations is fixed, so that
        the result is a continuous function of `values`."""
        blocky = bool(self.variation.any())
        lengths = self.variation if blocky else self.roughness
        # A row of the dual for each axis that ρ sees, and a last one for reversals.
        axes = np.flatnonzero(lengths)
        count = len(axes)
        lengths, smooth = lengths[axes], self.roughness[axes]
        stiffness = (lengths / np.where(smooth > 0, smooth, np.inf)) ** 2
        rows = list(zip(axes.tolist(), lengths.tolist(), strict=True))
        bounds = [4 * (lengths**2).sum()] * count
        if self.reversal:
            rows.append((0, -self.reversal))
            bounds.append(4 * self.reversal**2)
            stiffness = np.append(stiffness, 0)
        blocks = bool(count) + bool(self.reversal)
        steps = 1 / (blocks * np.array(bounds) + stiffness.max())
        decay = 1 - steps * stiffness

        # Only differences go into single precision, so a strip's rounding is that of the whole.
        factors, given = np.zeros((2, len(rows), *values.shape), np.float32)
        change = values if self.reference is None else values - self.reference
        for row, (axis, factor) in enumerate(rows):
            here, there = ((slice(None),) * axis + (s,) for s in (slice(-1), slice(1, None)))
            factors[row][here] = factor * (self.free[here] & self.free[there])
            slopes = np.diff(change if row < count else values, axis=axis)
            given[row][here] = factors[row][here] * slopes
        strides = np.array([math.prod(values.shape[axis + 1 :]) for axis, _ in rows])
        given, factors = (each.reshape(len(rows), -1) for each in (given, factors))
        steps, decay = steps.astype(np.float32), decay.astype(np.float32)
        iterations = iterations or iterations_for(self.roughness)
        pull = _fista(given, factors, strides, steps, decay, count, blocky, iterations)
        return values - pull.reshape(values.shape)


@kernel
def _fista(
    given: np.ndarray,
    factors: np.ndarray,
    strides: np.ndarray,
    steps: np.ndarray,
    decay: np.ndarray,
    count: int,
    blocky: bool,
    iterations: int,
) -> np.ndarray:
    """Dᵀ dual, where a row of D is `factors` times the forward differences at a stride, and `given`
    is D of the values. The first `count` rows are those of ρ."""
    dual, ahead, new = np.zeros_like(factors), np.zeros_like(factors), np.zeros_like(factors)
    pull, squares = np.empty_like(given[0]), np.empty_like(given[0])
    zero, one = np.float32(0), np.float32(1)
    for k in range(iterations):
        _transposed(factors, strides, ahead, pull)
        for i in range(len(pull)):
            squares[i] = zero
        for row in range(len(factors)):
            there, step, kept = pull[strides[row] :], steps[row], decay[row]
            for i in range(len(there)):
                slope = given[row, i] - factors[row, i] * (there[i] - pull[i])
                new[row, i] = kept * ahead[row, i] + step * slope
            if row >= count:
                for i in range(len(there)):
                    new[row, i] = min(max(new[row, i], zero), one)
            elif blocky:
                for i in range(len(there)):
                    squares[i] += new[row, i] * new[row, i]
        momentum = np.float32(k / (k + 3))
        for row in range(len(factors)):
            if row < count:
                for i in range(len(pull)):
                    new[row, i] /= np.sqrt(max(squares[i], one))
            for i in range(len(pull)):
                ahead[row, i] = new[row, i] + momentum * (new[row, i] - dual[row, i])
        dual, new = new, dual
    _transposed(factors, strides, dual, pull)
    return pull


@kernel
def _transposed(
    factors: np.ndarray, strides: np.ndarray, dual: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        out[i] = 0
    for row in range(len(factors)):
        there = out[strides[row] :]
        for i in range(len(there)):
            there[i] += factors[row, i] * dual[row, i]
        for i in range(len(there)):
            out[i] -= factors[row, i] * dual[row, i]
