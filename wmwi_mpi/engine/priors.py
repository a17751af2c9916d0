"""Weights on the model itself: roughness, total variation and velocity reversals.

`Priors` takes f = ln v after a step, and returns the x that minimises

    ½ ‖x − f‖²  +  Σ ρ(∇x)  +  reversal · Σ max(−∂x/∂z, 0)

ρ(g) is ½ |roughness · g|² or |variation · g|, with a length for each axis. With both, it is the
cheapest split of g into a smooth part that pays the first and a blocky part that pays the second.
With a `reference`, ρ sees x − reference, and so leaves the reference's own gradients alone.
The logarithm makes the strengths pure lengths, whatever the velocities are.
"""

from dataclasses import dataclass

import numpy as np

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
        column = (-1,) + (1,) * values.ndim
        steps, decay = (
            a.reshape(column).astype(np.float32) for a in (steps, 1 - steps * stiffness)
        )

        differences = _Differences(rows, self.free)
        # Only differences go into single precision, so a strip's rounding is that of the whole.
        given = differences(values)
        if self.reference is not None:
            given[:count] -= differences(self.reference)[:count]
        given = given.astype(np.float32)
        dual = ahead = np.zeros((len(rows), *values.shape), np.float32)
        for k in range(iterations or iterations_for(self.roughness)):
            slopes = given - differences(differences.transposed(ahead))
            new = decay * ahead + steps * slopes
            if blocky:
                new[:count] /= np.sqrt(np.maximum(np.square(new[:count]).sum(axis=0), 1))
            new[count:] = new[count:].clip(0, 1)
            ahead, dual = new + k / (k + 3) * (new - dual), new
        return values - differences.transposed(dual)


class _Differences:
    """Forward differences between free nodes: for each (axis, factor), a row."""

    def __init__(self, rows: list[tuple[int, float]], free: np.ndarray) -> None:
        self._rows = []
        for axis, factor in rows:
            here, there = ((slice(None),) * axis + (s,) for s in (slice(-1), slice(1, None)))
            self._rows.append((here, there, (factor * (free[here] & free[there])).astype("f4")))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        out = np.zeros((len(self._rows), *values.shape), values.dtype)
        for row, (here, there, factors) in zip(out, self._rows, strict=True):
            row[here] = factors * (values[there] - values[here])
        return out

    def transposed(self, dual: np.ndarray) -> np.ndarray:
        out = np.zeros_like(dual[0])
        for row, (here, there, factors) in zip(dual, self._rows, strict=True):
            flux = factors * row[here]
            out[there] += flux
            out[here] -= flux
        return out
