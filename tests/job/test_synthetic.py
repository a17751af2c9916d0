from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from wmwi_mpi import InputError
from wmwi_mpi.config.points import Points
from wmwi_mpi.config.synthetic import SyntheticSettings
from wmwi_mpi.job.synthetic import blank_survey, point_array, with_noise
from wmwi_mpi.survey.grid import Grid

GRID = Grid((11, 101), (10.0, 10.0), (0.0, 0.0))
LINE = {"first": [0, 20], "last": [1000, 20], "count": 101}


def points(given, base=Path()):
    return point_array(Points.model_validate(given), base)


def survey(frequencies=(5.0,), **keys):
    settings = SyntheticSettings(**{"sources": LINE, "receivers": LINE} | keys)
    return settings, blank_survey(settings, frequencies, GRID, Path())


def test_lines_planes_and_circles():
    assert points({"first": [0, 5], "last": [20, 7], "count": 3}).tolist() == [
        [0, 5],
        [10, 6],
        [20, 7],
    ]
    plane = points({"first": [0, 0, 5], "last": [20, 30, 5], "count": [3, 2]})
    assert plane.tolist() == [[x, y, 5] for y in (0, 30) for x in (0, 10, 20)]
    circle = points({"centre": [10, 20], "radius": 5, "count": 4, "turn": 90})
    assert circle == pytest.approx(np.array([[10, 25], [5, 20], [10, 15], [15, 20]]))


def test_a_sphere_is_covered_evenly():
    sphere = points({"centre": [0, 0, 0], "radius": 2, "count": 200})
    assert np.linalg.norm(sphere, axis=1) == pytest.approx(2)
    assert np.cov(sphere.T) == pytest.approx(4 / 3 * np.eye(3), abs=0.02)


@pytest.mark.parametrize(
    "text",
    [
        "100.5,20\n300,25\n",
        "Depth;X\r\n20;100,5\r\n25;300\r\n",
        "shot,x (m),z (m)\n1,100.5,20\n2,300,25\n",
        "Source X (km),Source depth (m)\n0.1005,20\n0.3,25\n",
    ],
)
def test_points_from_a_table(tmp_path, text):
    (tmp_path / "shots.csv").write_text(text)
    assert points("shots.csv", tmp_path) == pytest.approx(np.array([[100.5, 20], [300, 25]]))


def test_a_towed_spread_follows_the_shots_and_ends_with_the_model():
    _, data = survey(sources=[[150, 5], [250, 5]], receivers=[[-100, 8], [-200, 8]], towed=True)
    assert data.receivers == pytest.approx(np.array([[50, 8], [150, 8]]))
    assert data.channels.tolist() == [[0, -1], [1, 0]]


def test_the_ricker_spectrum_is_that_of_the_wavelet():
    time = np.arange(4000) * 1e-3 - 1
    argument = (np.pi * 8 * (time - 1 / 8)) ** 2
    frequencies = np.array([3.0, 8.0, 15.0])
    spectrum = np.exp(-2j * np.pi * frequencies[:, None] * time) @ (
        (1 - 2 * argument) * np.exp(-argument)
    )
    _, data = survey(frequencies, signatures="ricker", peak_frequency=8)
    assert data.signatures[:, 0] == pytest.approx(spectrum / abs(spectrum[1]), abs=1e-6)


def test_noise_has_its_level_and_does_not_depend_on_other_frequencies():
    settings, data = survey([4.0, 5.0], noise=0.2, signatures="random")
    data = replace(data, values=3 * data.values)
    noise = with_noise(settings, data).values - data.values
    assert noise.std() == pytest.approx(0.6, rel=0.02)
    assert np.array_equal(with_noise(settings, data.at([5.0])).values, data.values[1:] + noise[1:])
    assert np.array_equal(survey([5.0], signatures="random")[1].signatures, data.signatures[1:])
    assert not np.array_equal(
        survey([5.0], signatures="random", seed=1)[1].signatures, data.signatures[1:]
    )


def test_an_absurd_count_is_refused_before_it_is_allocated():
    with pytest.raises(InputError, match="GB"):
        survey(sources=LINE | {"count": 10**13})
