import numpy as np
import pytest

from wmwi_mpi import InputError, Model
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import air, part_of
from wmwi_mpi.survey.topography import Topography, burial, filled_upwards, surface_depth

VELOCITY = 1000.0 + np.arange(12.0).reshape(4, 3)
HILL = Model(VELOCITY, 10.0, origin=[100, -10], topography=[-10, 0, 4])


def test_a_profile_is_linear_between_its_highest_points_and_level_beyond():
    surface = Topography([[10, 4], [0, 2], [10, 30]])
    assert surface.depth_at(np.array([[-5.0], [5], [20]])).tolist() == [2, 3, 4]
    assert surface.gaps(np.array([[-5.0], [5], [20]])).tolist() == [5, 0, 10]


def test_scattered_points_give_their_plane_and_no_step_at_its_edge():
    places = np.r_[
        np.random.default_rng(0).uniform(0, 40, (9, 2)), 40 * np.eye(2), [[0, 0], [40, 40]]
    ]
    surface = Topography(np.c_[places + 5e6, places @ [0.1, 0.3]])
    grid = Grid((2, 6, 7), (10.0,) * 3, (5e6, 5e6, 0))
    y, x = np.minimum(10.0 * np.indices((6, 7)), 40)
    assert np.allclose(surface.on(grid), 0.1 * x + 0.3 * y)


def test_points_on_one_line_give_a_ridge():
    surface = Topography([[0, 0, 1], [1, 1, 2], [2, 2, 5]])
    assert np.allclose(surface.depth_at(np.array([[2.0, 0], [1.5, 1.5]])), [2, 3.5])


def test_air_is_above_the_surface_and_takes_its_values():
    assert air(HILL).sum(axis=0).tolist() == [0, 1, 2]
    assert not air(Model(VELOCITY, 10.0)).any()
    assert burial(HILL)[1].tolist() == [10, 0, -4]
    assert filled_upwards(VELOCITY, HILL)[0].tolist() == [1000, 1004, 1008]
    assert surface_depth(HILL, np.array([[115.0], [500]])).tolist() == [2, 4]


def test_a_part_keeps_its_own_surface():
    assert (air(part_of(HILL, np.s_[1:, 1:])) == air(HILL)[1:, 1:]).all()


@pytest.mark.parametrize(
    ("depths", "message"),
    [([0, 0], "shape"), ([0, np.nan, 0], "finite"), ("a.csv", "real"), ([0, 0, 31], "ends at 30")],
)
def test_a_wrong_surface_is_refused(depths, message):
    with pytest.raises(InputError, match=message):
        Model(VELOCITY, 10.0, topography=depths)
