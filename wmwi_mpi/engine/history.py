"""Earlier images of Anderson's iteration, which are most of an update's memory.

In single precision a complex number can be packed into 32 bits: an exponent that its parts share,
and 12 bits for each. That rounds it by 2e-4, far less than an iteration changes it.
"""

import numpy as np
from scipy.linalg import blas

from wmwi_mpi.engine.kernels import real
from wmwi_mpi.wave.compiled import kernel

RUN = 128  # complex numbers at a time, so that memory delivers all rows side by side
LEAST_EXPONENT = 16  # of 255; its unit must not be subnormal


class History:
    def __init__(self, depth: int, size: int, dtype: type, is_packed: bool) -> None:
        self.shape, self.dtype = (depth, size), dtype
        self._is_packed = is_packed and dtype == np.complex64
        self._rows: np.ndarray = np.empty(self.shape, np.int32 if self._is_packed else dtype)

    def combine(
        self, coefficients: np.ndarray, image: np.ndarray, out: np.ndarray, slot: int
    ) -> None:
        """out = coefficients @ [*rows, image], without reading a row whose coefficient is zero.
        Then `image` takes the place of the row in this `slot`, unless that is negative."""
        if self._is_packed:
            _combine_packed(coefficients, self._rows, real(image), real(out), slot)
            return
        add = blas.get_blas_funcs("axpy", [out])
        np.multiply(image, coefficients[-1], out=out)
        for k in np.flatnonzero(coefficients[:-1]) if out.size else ():  # a rank may have no shot
            add(self._rows[k], out, a=coefficients[k])
        if slot >= 0:
            self._rows[slot] = image


@kernel
def _combine_packed(
    coefficients: np.ndarray, rows: np.ndarray, image: np.ndarray, out: np.ndarray, slot: int
) -> None:
    used, sums = np.flatnonzero(coefficients[:-1]), np.empty((2, RUN), np.float32)
    x, y, newest = sums[0], sums[1], coefficients[-1]
    for start in range(0, rows.shape[1], RUN):
        x[:], y[:] = 0, 0
        for k in used:
            row, coefficient = rows[k, start : start + RUN], coefficients[k]
            for i in range(len(row)):
                a, b = _unpacked(row[i])
                x[i] += coefficient * a
                y[i] += coefficient * b
        part, mixed = image[2 * start : 2 * (start + RUN)], out[2 * start : 2 * (start + RUN)]
        for i in range(len(part) // 2):
            mixed[2 * i] = x[i] + newest * part[2 * i]
            mixed[2 * i + 1] = y[i] + newest * part[2 * i + 1]
        if slot >= 0:
            row = rows[slot, start : start + RUN]
            for i in range(len(row)):
                row[i] = _packed(part[2 * i], part[2 * i + 1])


@kernel
def _packed(a: np.float32, b: np.float32) -> np.int32:
    """From the highest bit: 12 for a, 12 for b, and the exponent of the larger."""
    one, other = np.float32(abs(a)).view(np.int32), np.float32(abs(b)).view(np.int32)
    # Raised a little, lest a part be rounded up to 2048.
    exponent = np.int32(np.maximum(np.int32(np.maximum(one, other) + 4096) >> 23, LEAST_EXPONENT))
    scale = np.int32((264 - exponent) << 23).view(np.float32)
    return np.int32(_rounded(a * scale) << 20 | (_rounded(b * scale) & 4095) << 8 | exponent)


@kernel
def _rounded(value: np.float32) -> np.int32:
    return np.int32(np.rint(value))


@kernel
def _unpacked(bits: np.int32) -> tuple[np.float32, np.float32]:
    unit = np.int32(((bits & 255) - 10) << 23).view(np.float32)
    a, b = np.int32(bits >> 20), np.int32(np.int32(bits << 12) >> 20)
    return unit * np.float32(a), unit * np.float32(b)
