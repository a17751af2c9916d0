"""Q with a reference frequency is causal, and only those who ask for one get its dispersion."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import disc
from waves import error

from wmwi_mpi import Model, Stage, invert, simulate
from wmwi_mpi.wave.attenuation import absorption

TIMES = 0.004 * np.arange(200)
GROUNDS = {"isotropic": {}, "VTI": {"epsilon": 0.2}, "TTI": {"epsilon": 0.2, "tilt": -20.0}}


@pytest.mark.parametrize("quality", [2.0, 10.0, 300.0])
def test_q_is_constant_and_the_velocity_holds_at_the_reference_frequency(quality):
    factors = np.array([absorption(np.array(1 / quality), f, 7.0)[0] for f in (7.0, 1.0, 90.0)])
    assert np.sqrt(factors[0]).real == pytest.approx(1, rel=1e-12)
    assert -factors.real / factors.imag == pytest.approx(quality, rel=1e-12)


def trace(damping=None, **physics):
    """300 m from a Ricker wavelet that starts at 0 s."""
    square = (np.pi * 14 * (TIMES - 0.08)) ** 2
    record = {"wavelets": (1 - 2 * square) * np.exp(-square), "sample_interval": 0.004}
    model = Model(np.full((31, 25), 2000.0), 10.0, quality=8.0, **physics)
    ends = {"sources": [[30.0, 30.0]], "receivers": [[210.0, 270.0]]}
    return simulate(model, **ends, **record, damping=damping)["traces"][0, 0]


def test_nothing_arrives_before_the_fastest_waves_unless_dispersion_is_left_out():
    early = TIMES < 300 / 2000  # no frequency of the wavelet is faster than that at 50 Hz
    causal, plain = (abs(trace(reference_frequency=hertz)) for hertz in (50.0, None))
    assert causal[early].max() / causal.max() < 1e-3 < 5e-3 < plain[early].max() / plain.max()


@pytest.mark.parametrize("ground", GROUNDS.values(), ids=GROUNDS)
def test_damping_is_undone_as_only_a_causal_medium_allows(ground):
    """The evanescent waves of the anelliptic stencils are not causal, but they are weak."""
    weak, strong = (trace(damping, reference_frequency=50.0, **ground) for damping in (0.0, 5.0))
    assert error(strong[:100], weak[:100]) < (0.02 if ground else 0.002)


def test_listed_stages_with_a_given_q_have_no_dispersion():
    """The true model is a fixed point only under the physics that made its data."""
    _, true, data = disc(nodes=15, shots=3, receivers=12, pml=4)
    lossy = replace(true, quality=15.0)
    data = simulate(lossy, [4.0, 8.0], data.sources, data.receivers, pml=4)
    stage = Stage(frequencies=[4.0, 8.0], inner=2, pml=4, precision="double")
    result = invert(lossy, data, stage)
    assert result.model.reference_frequency is None
    assert abs(result.velocity - true.velocity).max() < 1e-3
    dispersive = invert(replace(lossy, reference_frequency=6.0), data, stage)
    assert abs(dispersive.velocity - true.velocity).max() > 1
