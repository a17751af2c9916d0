"""The passes over the fields, each fused into one loop with the shots innermost.

Blocks are (unknowns, shots). The loops see them as real arrays, so that they vectorise.
"""

import numpy as np

from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.products import multiply
from wmwi_mpi.wave.tile import CONJUGATE, registers

RUN = 64  # numbers at a time, so that memory delivers all rows side by side


def real(block: np.ndarray) -> np.ndarray:
    return block.view(block.real.dtype)


@kernel
def source_extension(
    half: np.ndarray, inverse_weight: np.ndarray, multiplier: np.ndarray, out: np.ndarray
) -> None:
    """out = inverse_weight * half − multiplier"""
    for i in range(len(out)):
        h, w, e, row = half[i], inverse_weight[i], multiplier[i], out[i]
        for s in range(len(w)):
            row[2 * s] = w[s] * h[2 * s] - e[2 * s]
            row[2 * s + 1] = w[s] * h[2 * s + 1] - e[2 * s + 1]


@kernel
def add_model_sums(
    wavefield: np.ndarray,
    half: np.ndarray,
    inverse_weight: np.ndarray,
    coupling: np.ndarray,
    gradient: np.ndarray,
    illumination: np.ndarray,
) -> None:
    """With L = coupling * wavefield: += Σ Re(conj(L) half), and Σ |L|² / inverse_weight"""
    zero = inverse_weight.dtype.type(0)
    for i in range(len(half)):
        u, h, w, c = wavefield[i], half[i], inverse_weight[i], coupling[i]
        along, across, energy = zero, zero, zero
        for s in range(len(w)):
            along += u[2 * s] * h[2 * s] + u[2 * s + 1] * h[2 * s + 1]
            across += u[2 * s] * h[2 * s + 1] - u[2 * s + 1] * h[2 * s]
            energy += (u[2 * s] * u[2 * s] + u[2 * s + 1] * u[2 * s + 1]) / w[s]
        gradient[i] += c.real * along + c.imag * across
        illumination[i] += (c.real**2 + c.imag**2) * energy


@kernel
def add_overlap(
    coupling: np.ndarray,
    field: np.ndarray,
    other_coupling: np.ndarray,
    other: np.ndarray,
    inverse_weight: np.ndarray,
    out: np.ndarray,
) -> None:
    """out += Σ Re(conj(coupling * field) * other_coupling * other) / inverse_weight"""
    zero = inverse_weight.dtype.type(0)
    for i in range(len(field)):
        u, v, w, c = field[i], other[i], inverse_weight[i], coupling[i] * np.conj(other_coupling[i])
        along, across = zero, zero
        for s in range(len(w)):
            along += (u[2 * s] * v[2 * s] + u[2 * s + 1] * v[2 * s + 1]) / w[s]
            across += (u[2 * s] * v[2 * s + 1] - u[2 * s + 1] * v[2 * s]) / w[s]
        out[i] += c.real * along + c.imag * across


@kernel
def add_scaled(total: np.ndarray, contrast: np.ndarray, field: np.ndarray) -> None:
    """total += contrast[:, None] * field"""
    for i in range(len(total)):
        row, u, a, b = total[i], field[i], contrast[i].real, contrast[i].imag
        for s in range(len(row) // 2):
            row[2 * s] += a * u[2 * s] - b * u[2 * s + 1]
            row[2 * s + 1] += a * u[2 * s + 1] + b * u[2 * s]


@kernel
def advance(
    half: np.ndarray, inverse_weight: np.ndarray, contrast: np.ndarray, wavefield: np.ndarray
) -> None:
    """half = inverse_weight * half + contrast[:, None] * wavefield"""
    for i in range(len(half)):
        h, w, u, a, b = half[i], inverse_weight[i], wavefield[i], contrast[i].real, contrast[i].imag
        for s in range(len(w)):
            h[2 * s] = w[s] * h[2 * s] + a * u[2 * s] - b * u[2 * s + 1]
            h[2 * s + 1] = w[s] * h[2 * s + 1] + a * u[2 * s + 1] + b * u[2 * s]


@kernel
def add_sketch(
    field: np.ndarray,
    inverse_weight: np.ndarray,
    signs: np.ndarray,
    buckets: np.ndarray,
    out: np.ndarray,
) -> None:
    """np.add.at(out, buckets, signs[:, None] * field / sqrt(inverse_weight))"""
    for i in range(len(field)):
        f, w, row, sign = field[i], inverse_weight[i], out[buckets[i]], signs[i]
        for s in range(len(w)):
            factor = sign / np.sqrt(w[s])
            row[2 * s] += factor * f[2 * s]
            row[2 * s + 1] += factor * f[2 * s + 1]


@kernel
def combine(coefficients: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """out = coefficients @ rows, without reading a row whose coefficient is zero"""
    used = np.flatnonzero(coefficients)
    for start in range(0, len(out), RUN):
        part = out[start : start + RUN]
        part[:] = 0
        for k in used:
            row, coefficient = rows[k, start : start + RUN], coefficients[k]
            for i in range(len(part)):
                part[i] += coefficient * row[i]


@kernel
def is_zero(values: np.ndarray) -> bool:
    """not values.any(), which stops at the first that is not"""
    for start in range(0, len(values), RUN):
        part, found = values[start : start + RUN], False
        for i in range(len(part)):
            found |= part[i] != 0
        if found:
            return False
    return True


@kernel
def inner_products(rows: np.ndarray, chosen: np.ndarray, number: int) -> np.ndarray:
    """rows[chosen] @ rows[number], summed in double precision"""
    products, other = np.zeros(len(chosen)), rows[number]
    for k in range(len(chosen)):
        row, total = rows[chosen[k]], 0.0
        for i in range(len(other)):
            total += np.float64(row[i]) * np.float64(other[i])  # type: ignore[assignment]
        products[k] = total
    return products


@kernel
def gram_weights(
    inverse_weight: np.ndarray, floor: int, quadrature: np.ndarray, light: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The transpose of (inverse_weight − floor) * quadrature[:, None], negated where the
    difference is below `light`. And (2, shots): which rows hold any of the two kinds."""
    weights = np.zeros((inverse_weight.shape[1], len(inverse_weight)), inverse_weight.dtype)
    is_used = np.zeros((2, len(weights)), np.bool_)
    for i in range(len(inverse_weight)):
        row, limits = inverse_weight[i], light[i]
        for s in range(len(row)):
            excess = row[s] - floor
            if excess != 0:
                kind = int(excess < limits[s])
                weights[s, i], is_used[kind, s] = (1 - 2 * kind) * excess * quadrature[i], True
    return weights, is_used


@kernel
def add_gram(
    block: np.ndarray, weights: np.ndarray, columns: np.ndarray, gram: np.ndarray, rows: np.ndarray
) -> None:
    """With A = block[:, columns] and its weights above 0: the upper triangle of gram += Aᵀ
    diag(weights) conj(A). It is summed in the type of `rows`, which is room for some of A's."""
    n, count, numbers = len(columns), 0, rows.view(rows.real.dtype)
    values, in_order = rows.reshape(-1), np.arange(max(n, len(rows)), dtype=np.int32)
    total, (lanes, across) = np.zeros(n * n, rows.dtype), registers(rows)
    step = lanes * across  # one tile wide, so that little is summed below the diagonal
    for i in range(len(block)):
        if weights[i] > 0:
            source, row, factor = block[i], numbers[count], np.sqrt(np.float64(weights[i]))
            for j in range(n):
                row[2 * j] = factor * source[2 * columns[j]]
                row[2 * j + 1] = factor * source[2 * columns[j] + 1]
            count += 1
        if count == len(rows) or (count and i == len(block) - 1):
            for right in range(n, 0, -step):
                left = max(right - step, 0)
                part, out = (values, left, n, in_order), (total, left, n, in_order)
                shape = right, count, right - left
                multiply((values, 0, 1, n), part, out, shape, CONJUGATE, True, 0)
            count = 0
    for i in range(n):
        for j in range(i, n):
            gram[i, j] += total[i * n + j].conjugate()
