"""The unknowns around a grid, and points between them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import interpn

from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.sampling import sampling


@st.composite
def domains(draw):
    shape = tuple(draw(st.lists(st.integers(2, 7), min_size=2, max_size=3)))
    origin = tuple(draw(st.floats(-1e3, 1e3)) for _ in shape)
    grid = Grid(shape, (draw(st.floats(0.01, 100)),) * len(shape), origin)
    return Domain(grid, draw(st.integers(4, 6)), draw(st.booleans()))


def points_in(grid):
    parts = np.random.default_rng(0).uniform(size=(20, grid.dimension))
    parts[0], parts[1] = 0, 1
    return grid.origin + parts * grid.lengths[::-1]


@given(domains())
def test_extend_pads_with_the_edges_and_fold_is_its_adjoint(domain):
    rng, top = np.random.default_rng(0), domain.pml + 1 if domain.free_surface else 0
    values, unknowns = rng.normal(size=domain.grid.shape), rng.normal(size=domain.size)
    extended = domain.extend(values)
    assert np.array_equal(extended, np.pad(values, domain.pml, "edge")[top:].ravel())
    assert np.array_equal(extended[domain.inside()], values[int(domain.free_surface) :].ravel())
    assert extended @ unknowns == pytest.approx(np.vdot(values, domain.fold(unknowns)))


@given(domains(), st.floats(0, np.pi / 2))
def test_sinc_reads_waves_of_four_points_or_more(domain, kh):
    def wave(*position):  # odd about the top, so that it suits a free surface too
        z, *others = (kh * (p - o) / domain.spacing for p, o in zip(position, first, strict=True))
        return np.sin(z) * np.exp(1j * sum(others))

    first, points = domain.grid.origin[::-1], points_in(domain.grid)
    field = wave(*np.meshgrid(*domain.axes, indexing="ij")).ravel()
    read = sampling(domain, points) @ field
    assert abs(read - wave(*points.T[::-1])).max() < 0.0015 * domain.grid.dimension


@given(st.floats(0, 1))
def test_the_taps_are_hicks_windowed_sinc(part):
    domain = Domain(Grid((3, 20), (1.0, 1.0), (0.0, 0.0)), 4, False)
    taps = sampling(domain, np.array([[9 + part, 1.0]])).toarray()[0][domain.inside()][20:40]
    distance = np.arange(20) - 9 - part
    window = np.i0(6.31 * np.sqrt((1 - (distance / 4) ** 2).clip(0))) * (abs(distance) < 4)
    assert abs(taps - np.sinc(distance) * window / np.i0(6.31)).max() < 1e-9


@given(domains())
def test_bilinear_is_scipys(domain):
    values, points = np.random.default_rng(0).normal(size=domain.grid.shape), points_in(domain.grid)
    values[0] *= not domain.free_surface
    truth = interpn(domain.grid.axes, values, points[:, ::-1], bounds_error=False, fill_value=None)
    read = sampling(domain, points, "bilinear") @ domain.extend(values)
    assert read == pytest.approx(truth, abs=1e-8)
