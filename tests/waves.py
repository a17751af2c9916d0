"""Closed forms of the wave equation, and small operators to test against them."""

import numpy as np
import pytest
from scipy.special import hankel2

from wmwi_mpi import Model
from wmwi_mpi.wave.equations.choice import EQUATIONS, domain_of
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.solvers import library
from wmwi_mpi.wave.solvers.choice import Backend

BACKENDS = {
    "multifrontal": Backend("multifrontal"),
    "superlu": Backend("superlu"),
    "mumps": Backend("mumps"),
    "mumps-symmetric": Backend("mumps", symmetric=True),
    "mumps-own-order": Backend("mumps", {"icntl_7": 2}),
}


def green(wavenumber, sources, receivers):
    """(ns, nr): the solution of (∇² + k²) u = δ that goes outwards under exp(+iωt)."""
    r = np.linalg.norm(np.asarray(sources)[:, None] - receivers, axis=-1)
    if np.shape(sources)[1] == 2:
        return 0.25j * hankel2(0, wavenumber * r)
    return -np.exp(-1j * wavenumber * r) / (4 * np.pi * r)


def mirrored(points, depth=0.0):
    images = np.array(points)
    images[:, -1] = 2 * depth - images[:, -1]
    return images


def error(values, truth):
    return np.linalg.norm(values - truth) / np.linalg.norm(truth)


def rough(shape, seed=0, **physics):
    """A model at 10 m in which velocity, density and Q all change from node to node."""
    uniform = np.random.default_rng(seed).uniform
    fields = {"density": uniform(1000, 2500, shape), "quality": uniform(20, 200, shape)}
    return Model(uniform(1500, 3000, shape), 10.0, **fields | physics)


def operator(model, frequency=30.0, pml=4, parts=1, part=0):
    """The model's wave equation on one slab."""
    domain = domain_of(model, model.grid, pml)
    return EQUATIONS[domain.equation](Medium.of(model, domain), frequency, domain.slab(parts, part))


def change_to(equation, slowness):
    """From the equation's own squared slowness to another."""
    return {"velocity": slowness - equation.medium.unknowns["velocity"]}


def dense(equation, change=None):
    """Ã = B M⁻¹"""
    matrix, mass = equation.pencil(change)
    return np.linalg.solve(mass.T.toarray(), matrix.T.toarray()).T


def random_block(rows, columns, dtype=complex, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, 2 * columns)).view(complex).astype(dtype)


def require_mumps():
    if library.obstacle():
        pytest.skip(library.obstacle())
