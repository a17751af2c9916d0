"""Model files that declare their axes, packing or blanks are read as they declare."""

import h5py
import numpy as np
import pytest
from gathers import write_traces
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file

from wmwi_mpi import InputError, read_model

Z, X = 20.0 * np.arange(12), 30.0 * np.arange(12)
SECTION = 1500 + 5 * Z[:, None] + np.round(X / 3)
VOLUME = SECTION[:, None] + 4 * np.arange(12)[:, None]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def netcdf4(path, values, axes, **notes):
    """`axes` maps each dimension to its coordinates, or None, and their attributes."""
    with h5py.File(path, "w") as file:
        variable = file.create_dataset("vp", data=values)
        variable.attrs.update(notes)
        for n, (name, (coordinates, attributes)) in enumerate(axes.items()):
            scale = file.create_dataset(name, values.shape[n], "f8", coordinates)
            scale.attrs.update(attributes)
            bare = "This is a netCDF dimension but not a netCDF variable."
            scale.make_scale(bare if coordinates is None else name)
            variable.dims[n].attach_scale(scale)
    return path


def netcdf3(path, values, axes, **notes):
    with netcdf_file(path, "w") as file:
        for count, (name, (coordinates, attributes)) in zip(
            values.shape, axes.items(), strict=True
        ):
            file.createDimension(name, count)
            if coordinates is not None:
                (scale := file.createVariable(name, "d", [name]))[:] = coordinates
                for key, value in attributes.items():
                    setattr(scale, key, value)
        (variable := file.createVariable("vp", values.dtype, list(axes)))[:] = values
        for key, value in notes.items():
            setattr(variable, key, value)
    return path


@pytest.mark.parametrize("write", [netcdf3, netcdf4])
@settings(max_examples=25)
@given(
    order=st.permutations(range(3)),
    names=st.sampled_from(["z y x", "depth northing easting", "nz ny nx", "k j i"]),
    placed=st.booleans(),
)
def test_declared_dimensions_give_the_order(tmp_path_factory, write, order, names, placed):
    by_attribute, names = names == "k j i", names.split()
    placed |= by_attribute
    axes = {
        names[n]: (
            [Z, 25.0 * np.arange(12), X][n] if placed else None,
            {"axis": "ZYX"[n]} if by_attribute else {},
        )
        for n in order
    }
    path = write(tmp_path_factory.getbasetemp() / "v.nc", VOLUME.transpose(order), axes)
    model = read_model(path, **{} if placed else {"spacing": [20, 25, 30]})
    np.testing.assert_array_equal(model.velocity, VOLUME)
    assert model.grid.spacing == (20, 25, 30)


@pytest.mark.parametrize("names", ["x z", "offset depth", "x y"])
def test_a_square_section_with_depth_last(names):
    across, down = names.split()
    units = np.array(["km"], h5py.string_dtype())  # as NetCDF keeps its type of string
    model = read_model(
        netcdf4("v.nc", SECTION.T, {across: (X / 1e3, {"units": units}), down: (Z, {"units": "m"})})
    )
    np.testing.assert_array_equal(model.velocity, SECTION)
    assert model.grid.spacing == pytest.approx((20, 30))


@pytest.mark.parametrize("write", [netcdf3, netcdf4])
@pytest.mark.parametrize(
    ("stored", "notes"),
    [
        (2 * (SECTION - 2000), {"scale_factor": 0.5, "add_offset": 2000.0}),
        (SECTION, {"scale_factor": 1e-3, "units": "km s-1"}),
        (SECTION, {"scale_factor": 1 / 0.3048, "units": "ft.s**-1"}),
        (SECTION - 1000, {"add_offset": 1000.0}),
        (20 * SECTION, {"scale_factor": 0.05, "_Unsigned": "true"}),
    ],
)
@pytest.mark.parametrize("mark", ["_FillValue", "missing_value"])
def test_packed_and_missing_values(write, stored, notes, mark):
    stored, expected = stored.astype(int).astype("i2"), SECTION.copy()
    stored[0, :3], expected[0, :3] = 32767, SECTION[1, :3]
    path = write("v.nc", stored, {"z": (Z, {}), "x": (X, {})}, **notes, **{mark: np.int16(32767)})
    np.testing.assert_allclose(read_model(path).velocity, expected, rtol=1e-6)


@pytest.mark.parametrize("write", [netcdf3, netcdf4])
def test_what_the_attributes_state_is_believed(write):
    above = {"z": (Z - 300, {"positive": "down"}), "x": (X, {})}
    stored, expected = SECTION.copy(), SECTION.copy()
    stored[0, :3], expected[0, :3] = 8888, SECTION[1, :3]
    model = read_model(write("v.nc", stored, above, valid_range=np.array([0.0, 8000])))
    np.testing.assert_array_equal(model.velocity, expected)
    assert model.grid.origin == (0, -300)
    with pytest.raises(InputError, match="convert the model to depth"):
        read_model(write("v.nc", SECTION, {"z": (Z, {"units": "ms"}), "x": (X, {})}))


def table(heading, *columns):
    rows = np.column_stack([c.ravel() for c in np.broadcast_arrays(*columns)])
    np.savetxt("v.txt", rows[~np.isnan(rows).any(axis=1)], "%.9g", header=heading, comments="")
    return "v.txt"


def rsf(header):
    SECTION.T.astype(">f4").tofile("v.rsf@")
    with open("v.rsf", "w") as file:
        file.write(f"n1=12 n2=12 d1=20 {header}")
    return "v.rsf"


NUMBERS = 1001.0 + 4 * np.arange(len(X))
NOT_LENGTHS = [
    lambda: netcdf4("v.nc", SECTION, {"z": (Z, {}), "x": (X / 1e5, {"units": "degrees_east"})}),
    lambda: netcdf3("v.nc", SECTION.T, {"lat": (X / 1e5, {}), "depth": (Z, {"units": "m"})}),
    lambda: netcdf4("v.nc", SECTION, {"z": (Z, {}), "x": (X, {"standard_name": "longitude"})}),
    lambda: netcdf3("v.nc", SECTION, {"depth": (Z, {"units": "m"}), "cdp": (NUMBERS, {})}),
    lambda: netcdf4("v.nc", SECTION, {"z": (Z, {}), "x": (NUMBERS, {"long_name": "CMP no."})}),
    lambda: rsf("d2=2 label2=Crossline"),
    lambda: table("lon lat depth vp", 9 + X / 1e5, 50, Z[:, None], SECTION),
    lambda: rsf("d2=0.0003 unit2=degree"),
    lambda: write_traces("v.sgy", SECTION.T, 0.02, {89: 2, 181: 32400 + X / 30, 185: 14400}),
]


@pytest.mark.parametrize("write", NOT_LENGTHS)
def test_angles_and_trace_numbers_are_not_taken_for_lengths(write, caplog):
    with pytest.raises(InputError, match="add spacing, in metres"):
        read_model(path := write())
    assert "so they are not used" in caplog.text
    caplog.clear()
    model = read_model({"file": path, "spacing": [20, 30]})
    np.testing.assert_allclose(model.velocity, SECTION)
    assert model.grid.spacing == (20, 30) and not caplog.records


@pytest.mark.parametrize(
    ("name", "notes"), [("cdp_x", {}), ("cdp", {"units": "m"}), ("x", {"long_name": "CDP X"})]
)
def test_the_positions_of_midpoints_are_lengths(name, notes):
    model = read_model(netcdf3("v.nc", SECTION, {"z": (Z, {}), name: (X, notes)}))
    assert model.grid.spacing == (Z[1] - Z[0], X[1] - X[0])


@pytest.mark.parametrize(
    ("interval", "across", "step"),
    [
        (5000, 200, 5),
        (4000, 1000, 4),
        (1000, 50, 1),
        (30_000, 12_000, 30),
        (25, 5, 25),
        (500, 500, 500),
        (250, 1, 0.25),
    ],
)
def test_the_unit_of_segys_depth_step(interval, across, step):
    path = write_traces("v.sgy", SECTION.T, interval / 1e6, {181: across * np.arange(12)})
    assert read_model(path).grid.spacing == (step, across)


@pytest.mark.parametrize("d2", [0, 30])
def test_a_volume_in_su_keeps_its_rows_and_its_depths(d2):
    records = np.zeros((144, 72), "<f4")
    records.view("<u2")[:, 57] = 12
    records.view("<i4")[:, 20:22] = [(x, y) for y in 25 * np.arange(12) for x in X]
    records[:, 45:48], records[:, 60:] = (12.5, 100, d2), VOLUME.reshape(12, -1).T
    records.tofile("v.su")
    model = read_model("v.su")
    np.testing.assert_array_equal(model.velocity, VOLUME)
    assert (model.grid.spacing, model.grid.origin) == ((12.5, 25, 30), (0, 0, 100))


@pytest.mark.parametrize(
    "columns",
    [(X, -Z[:, None], 0, SECTION), (X, 0, Z[:, None], SECTION), (X, Z[:, None], SECTION, X % 7)],
)
def test_a_tomogram_with_a_spare_column(columns):
    model = read_model(table("", *columns))
    np.testing.assert_array_equal(model.velocity, SECTION)
    assert (model.grid.spacing, model.grid.origin) == ((20, 30), (0, 0))


@pytest.mark.parametrize(("heading", "sign"), [("", 1), ("", -1), ("x z vp", 1)])
def test_scattered_points_are_called_so(heading, sign):
    x, z = np.random.default_rng(0).uniform(0, 100, (2, 50))
    with pytest.raises(InputError, match=r"scattered.*regular grid"):
        read_model(table(heading, x, sign * z, 500 + 20 * z), spacing=1)


GROUND = np.array([0, 1, 3, 5, 6, 6, 6, 5, 4, 4, 2, 2])
AIR = np.arange(12)[:, None] < GROUND
FILLED = np.where(AIR, SECTION[GROUND, np.arange(12)], SECTION)


def saved(values, name="v.npy"):
    if name == "v.npy":
        np.save(name, values)
    elif name == "v.csv":
        with open(name, "w") as file:
            file.write("\n".join(",".join(map(str, row)) for row in values).replace("nan", ""))
    else:
        write_traces(name, values.T, 0.02, {181: X})
    return name


@pytest.mark.parametrize("blank", [np.nan, 0, -999.25, 1.70141e38])
@pytest.mark.parametrize("name", ["v.npy", "v.csv", "v.sgy"])
def test_the_air_takes_the_values_of_the_surface(blank, name, caplog):
    model = read_model(saved(np.where(AIR, blank, SECTION), name), spacing=[20, 30])
    np.testing.assert_array_equal(model.velocity, FILLED)
    assert f"blank at {AIR.sum()} nodes above the ground" in caplog.text


@pytest.mark.parametrize("heading", ["x elevation vp", ""])
def test_a_table_may_leave_the_air_out(heading):
    path = table(heading, X, -Z[:, None], np.where(AIR, np.nan, SECTION))
    np.testing.assert_array_equal(read_model(path).velocity, FILLED)


def test_the_air_is_isotropic_and_blanks_in_the_ground_are_refused():
    path = saved(np.where(AIR, np.nan, 0.1))
    assert np.array_equal(
        read_model(2000, shape=[12, 12], spacing=9, epsilon=path).epsilon, 0.1 * ~AIR
    )
    path = saved(np.where(AIR, 0, SECTION)[::-1])
    with pytest.raises(InputError, match=r"v\.npy.*above the ground.*upwards = true"):
        read_model(path, spacing=20)
    np.testing.assert_array_equal(read_model(path, spacing=20, upwards=True).velocity, FILLED)


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("x y z velocity", (X, -Z[:, None], 0, SECTION)),
        ("", (X, -Z[:, None], 0, SECTION, X % 7)),
        ("", (np.arange(144).reshape(12, 12), X, -Z[:, None], SECTION)),
    ],
)
def test_a_tomogram_with_heights_in_y_or_with_row_numbers(heading, columns):
    model = read_model(table(heading, *columns))
    np.testing.assert_array_equal(model.velocity, SECTION)
    assert model.grid.spacing == (20, 30)
