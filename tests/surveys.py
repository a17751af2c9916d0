"""A survey small enough for a test: a disc, with shots and receivers around it."""

import functools

import numpy as np

from wmwi_mpi import Model, simulate
from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.engine.waves import Waves
from wmwi_mpi.parallel.layout import Layout, arrange
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.model import fields_of
from wmwi_mpi.wave.equations.choice import domain_of
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import Solvers

FREQUENCIES = (4.0, 5.0, 6.0)


def ring(count, centre, radius, turn=0.0):
    angles = turn + 2 * np.pi * np.arange(count) / count
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


@functools.cache
def disc(nodes=31, shots=7, receivers=20, pml=10):
    """The start, the true model and its data, from unit sources."""
    z, x = 50.0 * np.mgrid[:nodes, :nodes]
    centre = 25.0 * (nodes - 1)
    true = Model(np.where(np.hypot(x - centre, z - 0.9 * centre) < centre / 2, 2200.0, 2000.0), 50)
    points = ring(shots, centre, 0.93 * centre, 0.1), ring(receivers, centre, 0.87 * centre)
    return Model(np.full(z.shape, 2000.0), 50), true, simulate(true, FREQUENCIES, *points, pml=pml)


def factored(start, data, frequencies, aperture=None, **keys):
    """A problem on one rank in double precision, linearised at the start."""
    settings = Settings(**keys)
    domain = domain_of(start, start.grid, settings.pml, settings.parameters)
    setup = Setup(domain, dtype=np.complex128, aperture=aperture)
    visit, ranks = Visit(1, tuple(frequencies), settings), arrange(Group(), Layout())
    problem = Problem(start, data, visit, setup, ranks, Solvers())
    return Linearisation.of(Waves.of(problem, fields_of(start, settings.parameters)))


def difference(velocity, reference, start):
    """As a part of the reference's update."""
    return np.linalg.norm(velocity - reference) / np.linalg.norm(reference - start.velocity)
