"""A source that decays away from the shot, recovered from its data with the weight and without."""

from dataclasses import replace

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.engine.waves import Waves
from wmwi_mpi.inversion.focusing import extended_source
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.parallel.layout import Layout, arrange
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.grids import domain_for
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import Solvers


def extended_sources(config):
    """The grid, and for each source its size there and its share of energy near the shot."""
    inputs = read_inputs(config, [])
    start, (visit,) = inputs.start, inputs.visits
    domain = domain_for(start, visit)
    sizes = {}
    for weight in ("uniform", "gaussian"):
        weighted = replace(visit, settings=visit.settings.model_copy(update={"weight": weight}))
        ranks = arrange(Group(), Layout())
        problem = Problem(start, inputs.data, weighted, Setup(domain), ranks, Solvers())
        linear, shots = Linearisation.of(Waves.of(problem, {})), problem.shots
        # A uniform reflectivity scatters the shot's own wavefield.
        true = linear.waves.wavefield(np.ones(1), shots.zeros(), shots.zeros(), shots.zeros())
        true *= domain.inside()
        linear = replace(linear, data=linear.record(true))
        sizes |= {"true source": abs(true), f"{weight} weight": extended_source(linear)}
    z, x = np.meshgrid(*domain.axes, indexing="ij")
    shot, wavelength = inputs.data.sources[0], start.velocity.mean() / visit.frequencies[0]
    near = np.hypot(x - shot[0], z - shot[1]).ravel() < wavelength
    return start.grid, {
        name: (size[domain.inside()].reshape(start.grid.shape), sum(size[near] ** 2) / sum(size**2))
        for name, size in sizes.items()
    }
