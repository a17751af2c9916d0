"""The extended source's focus, and the signatures in time."""

import json

import numpy as np
import pytest
from launching import python
from surveys import disc, factored

from wmwi_mpi import Settings, Stage
from wmwi_mpi.control.visits import visits
from wmwi_mpi.inversion import focusing
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.parallel.layout import Layout
from wmwi_mpi.parallel.world import world
from wmwi_mpi.qc.wavelet import wavelets
from wmwi_mpi.report.model_figures import radius
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.setup import Setup


def radii(groups=1):
    start, true, data = disc()
    schedule = visits([Stage(frequencies=[[5.0, 6.0]])], Settings())
    setup = Setup(Domain(start.grid), Layout(world().size, groups))
    state = State(
        {"velocity": true.velocity}, {"velocity": true.velocity}, predicted={5.0: data.values[1]}
    )
    found = focusing.focus(Inversion(start, data, schedule, [setup], world()), state)
    return [radius(size, start.grid, found.shot) for size in (found.start, found.result)]


def test_the_extended_source_equals_a_dense_solve():
    start, _, data = disc(shots=1)
    linear = factored(start, data, [5.0], source="none", mu=1e-3)
    (batch,) = linear.problem.shots.batches
    s, spread = batch.spread.sensitivity.T, batch.inverse_weight[:, 0]
    damping = 1e-3 * np.linalg.norm(s, 2) ** 2 * np.eye(len(s))
    d = data.at([5.0]).values[0, 0]
    source = spread * (s.conj().T @ np.linalg.solve((s * spread) @ s.conj().T + damping, d))
    expected = abs(source) / np.linalg.norm(d)
    np.testing.assert_allclose(
        focusing.extended_source(linear), expected, atol=1e-6 * expected.max()
    )


def test_it_gathers_in_the_true_model_on_any_ranks():
    in_start, in_true = radii()
    assert in_true < 0.7 * in_start
    code = "from report.test_sources import *\nfound = [radii(1), radii(2)]\n"
    output = python(code + "world().is_root and print(found)", ranks=2)
    np.testing.assert_allclose(json.loads(output.splitlines()[-1]), [[in_start, in_true]] * 2, 1e-3)


def ricker(times):
    squared = (np.pi * 8 * (times - 0.2)) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


@pytest.mark.parametrize("frequencies", [np.arange(1.0, 28), np.geomspace(0.5, 28, 120)])
def test_a_wavelet_comes_back_from_its_spectrum(frequencies):
    recorded = np.arange(0, 1, 0.002)
    spectrum = 0.002 * np.exp(-2j * np.pi * np.outer(frequencies, recorded)) @ ricker(recorded)
    times, found = wavelets(frequencies, spectrum[:, None] * [1, -3])
    np.testing.assert_allclose(found, np.outer([1, -3], ricker(times)), atol=0.01)


@pytest.mark.parametrize("frequencies", [[], [5.0], [4.0, 5.0, 6.0], [3.0, 3.1, 3.2, 3.3, 9.0]])
def test_sparse_frequencies_give_no_wavelet(frequencies):
    assert wavelets(np.array(frequencies), np.ones((len(frequencies), 2))) is None
