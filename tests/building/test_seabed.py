"""The seabed, what hangs from it, a log as the start, and bounds that vary."""

import numpy as np
import pytest

from wmwi_mpi import InputError, Model, read_model

GRID = {"shape": [21, 11], "spacing": 50.0}
Z, X = np.indices(GRID["shape"]) * 50.0
BED = 100 + 0.4 * X
BELOW = Z - BED
SLOPE = "x,depth\n0,100\n500,300\n"


@pytest.fixture
def at_sea(tmp_path):
    def read(start, table=SLOPE, **keys):
        (tmp_path / "bed.csv").write_text(table)
        return read_model(start, seabed=tmp_path / "bed.csv", **GRID | keys)

    return read


def write_las(path, depths, velocities):
    rows = "".join(
        f"{z / 0.3048} {304800 / v if v else -999.25}\n"
        for z, v in zip(depths, velocities, strict=True)
    )
    heading = "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n~C\nDEPT.F :\nDT.US/F :\n~A\n"
    path.write_text(heading + rows)
    return path


@pytest.mark.parametrize(
    "table",
    [
        SLOPE,
        "0 100\n500 300\n",
        "0 -100\n500 -300\n",
        "X;Z\n500;300\n0;100\n",
        "distance (km),elevation (m)\n0,-100\n0.5,-300\n",
        f"x,seabed (ft)\n0,{100 / 0.3048}\n500,{300 / 0.3048}\n",
        "x,water_depth\n0,100\n500,300\n",
    ],
)
def test_a_profile_hangs_from_the_seabed_under_frozen_water(at_sea, table):
    model = at_sea([[0, 1550], [1000, 2550]], table)
    np.testing.assert_allclose(model.velocity, np.where(BELOW < 0, 1500, 1550 + BELOW))
    assert np.array_equal(model.frozen, BELOW < 0) and model.topography is None


def test_a_profile_that_holds_its_water_hangs_from_the_bottom_of_that(at_sea):
    model = at_sea([[0, 1480], [460, 1480], [460, 1700], [1460, 2700]])
    np.testing.assert_allclose(model.velocity, np.where(BELOW < 0, 1480, 1700 + BELOW))


def test_the_other_fields_and_the_bounds_hang_too(at_sea):
    model = at_sea(
        2000.0,
        water_velocity=[[0, 1520], [400, 1480]],
        density=2100.0,
        epsilon=[[0, 0], [100, 0], [1100, 0.2]],
        bounds=[[[0, 1500], [200, 1500], [1200, 1900]], 3000.0],
    )
    wet = BELOW < 0
    np.testing.assert_allclose(model.velocity, np.where(wet, 1520 - Z / 10, 2000))
    np.testing.assert_allclose(model.density, np.where(wet, 1000, 2100))
    np.testing.assert_allclose(model.epsilon, (BELOW - 100).clip(0) / 5000, atol=1e-12)
    np.testing.assert_allclose(model.bounds[0], 1500 + 0.4 * (BELOW - 200).clip(0))
    assert (model.bounds[1] == 3000).all()


def test_a_model_file_stays_in_place_and_gets_water_where_it_has_none(at_sea, tmp_path):
    np.save(tmp_path / "v.npy", stored := np.where(Z < 100, 1490, 1600 + Z))
    expected = np.where((BELOW < 0) & (Z >= 100), 1500, stored)
    np.testing.assert_allclose(at_sea(tmp_path / "v.npy").velocity, expected)


def test_a_seabed_in_3d(at_sea):
    table = "x,y,depth\n0,0,100\n500,0,100\n0,100,200\n500,100,200\n"
    frozen = at_sea(2000.0, table, shape=[9, 3, 11]).frozen
    assert frozen.sum(axis=0)[:, 4].tolist() == [2, 3, 4]
    flat = read_model(2000.0, seabed=120.0, shape=[9, 3, 11], spacing=50.0)
    assert (flat.frozen.sum(axis=0) == 3).all()


def test_a_log_is_averaged_in_slowness_and_hangs_from_the_seabed_at_its_well(at_sea, tmp_path):
    depths = np.arange(375.5, 1025)
    sonic = np.where(depths % 2 < 1, 2000, 3000) * ((depths < 625) | (depths > 725))
    log = {"file": write_las(tmp_path / "a.las", depths + 25, sonic), "depth_shift": -25.0}
    np.testing.assert_allclose(read_model(log, **GRID).velocity, 2400)
    # The seabed is at 200 m there, and the log begins 200 m below it.
    expected = np.interp(BELOW, [0, 200], [1500, 2400])
    np.testing.assert_allclose(at_sea(log | {"at": 250.0}).velocity, expected)


def test_a_log_with_no_seabed_or_no_place_gets_a_warning(at_sea, tmp_path, caplog):
    log = write_las(tmp_path / "a.las", [400, 1000], [2000, 2000])
    read_model(log, **GRID)
    assert "begins at z = 400 m" in caplog.text
    np.testing.assert_allclose(at_sea(log).velocity, np.where(BELOW < 0, 1500, 2000))
    assert "not shifted to follow the seabed" in caplog.text


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("x,twt (ms)\n0,100\n500,300\n", {}, "bed.csv.*Convert its times"),
        ("x,depth\n0,2000\n500,3000\n", {}, "outside the model"),
        ("x,depth\n500000,100\n500500,300\n", {}, "same coordinates"),
        ("2\n#x y\n0 0\n1 0\n1\n#s g t\n1 2 0.1\n", {}, "data.picks"),
        (SLOPE, {"topography": "stations"}, "not both"),
        (SLOPE, {"bounds": [[[0, 1500], [1000, 3500]], 3000]}, r"at \(0, 900\), and out of order"),
        (SLOPE, {"bounds": [[[0, 1.5], [1000, 2.5]], 3000]}, "looks like km/s"),
    ],
)
def test_what_cannot_be_used_is_named(at_sea, table, keys, message):
    with pytest.raises(InputError, match=message):
        at_sea(2000.0, table, **keys)


def test_bounds_of_another_shape_are_refused():
    with pytest.raises(InputError, match="each a number or of shape"):
        Model(2000 + Z, 50.0, bounds=(1400, np.full(21, 4000)))
