"""Model files that do not show which way they lie, or what they hold."""

import gzip

import h5py
import numpy as np
import pytest
import segyio
from gathers import write_traces
from hypothesis import given, settings
from hypothesis import strategies as st

from wmwi_mpi.building.models import read_start
from wmwi_mpi.config.model import ModelSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.models.export import write_model

Z, X = 20.0 * np.arange(26), 20.0 * np.arange(61)
MODEL = 1500 + 3 * Z[:, None] + 100 * np.sin(X / 170)
GRID = {"shape": MODEL.shape, "spacing": 20}


def read(path, recipe=None, **keys):
    return read_start(ModelSettings(start={"file": path, **(recipe or {})}, **keys), path.parent)


def table(path, heading, *columns):
    np.savetxt(
        path,
        np.column_stack([c.ravel() for c in np.broadcast_arrays(*columns)]),
        "%.9g",
        ",",
        header=heading,
        comments="",
    )
    return path


@given(
    shape=st.sampled_from([(21, 61), (20, 60), (60, 20), (30, 30), (12, 150), (20, 8, 30)]),
    layers=st.sampled_from([[1500, 3500], [1500, 1500, 2500, 2500, 4000], [3000, 1800, 3100]]),
    blocky=st.booleans(),
    lateral=st.sampled_from([0, 5, 100]),
    z_fastest=st.booleans(),
    suffix=st.sampled_from([".bin", ".npy"]),
)
@settings(max_examples=150)
def test_a_run_of_values_is_folded_rightly_or_refused(
    tmp_path_factory, shape, layers, blocky, lateral, z_fastest, suffix
):
    z = np.linspace(0, len(layers) - 1, shape[0])
    column = np.interp(np.rint(z) if blocky else z, range(len(layers)), layers)
    values = (column + np.zeros(shape[::-1])).T + lateral * np.sin(np.linspace(0, 5, shape[-1]))
    flat = (np.moveaxis(values, 0, -1) if z_fastest else values).ravel()
    path = tmp_path_factory.getbasetemp() / f"flat{suffix}"
    np.save(path, flat[:, None]) if suffix == ".npy" else flat.tofile(path)
    try:
        assert np.array_equal(read(path, shape=shape, spacing=10).velocity, values)
    except InputError as error:
        assert "add axes" in str(error)
        assert lateral and (layers[0] == 3000 or len(shape) == 3)


def test_a_raw_file_in_the_wrong_shape(tmp_path, caplog):
    np.tile(MODEL, 2)[:24, :120].T.tofile(tmp_path / "v.bin")
    with pytest.raises(InputError, match="120 × 24 nodes"):
        read(tmp_path / "v.bin", shape=[32, 90], spacing=20)
    read(tmp_path / "v.bin", shape=[120, 24], spacing=20)
    assert "rises along x" in caplog.text


def rsf(path):
    MODEL[::-1].T.astype(">f4").tofile(f"{path}@")
    path.write_text("n1=26 n2=61 d1=20 d2=20 o1=350 label1=Elevation")


def positive_up(path):
    with h5py.File(path, "w") as file:
        file.update(vp=MODEL, x=X, z=850 - Z)
        file["z"].attrs["positive"] = "up"


HEIGHTS = {
    "a.csv": lambda p: table(p, "x,elevation,vp", X, 850 - Z[:, None], MODEL),
    "b.csv": lambda p: table(p, "Distance (m),Elev. (km),V", X, 0.85 - Z[:, None] / 1e3, MODEL),
    "a.npz": lambda p: np.savez(p, vp=MODEL[::-1], x=X, altitude=850 - Z[::-1]),
    "a.h5": positive_up,
    "a.rsf": rsf,
}


@pytest.mark.parametrize("name", HEIGHTS)
def test_heights_become_depths(tmp_path, name, caplog):
    HEIGHTS[name](tmp_path / name)
    for recipe, top in [({}, -850), ({"datum": 850}, 0)]:
        model = read(tmp_path / name, recipe)
        np.testing.assert_allclose(model.velocity, MODEL, rtol=1e-6)
        assert model.grid.origin == pytest.approx((0, top))
    assert not caplog.records


def test_a_profile_in_heights_needs_its_datum(tmp_path):
    path = table(tmp_path / "a.csv", "elevation,vp", 850 - Z, MODEL[:, 0])
    with pytest.raises(InputError, match="datum = 850"):
        read(path, **GRID)
    np.testing.assert_allclose(read(path, {"datum": 850}, **GRID).velocity[:, 9], MODEL[:, 0])


def test_a_model_that_lies_on_its_head_is_doubted(tmp_path, caplog):
    np.save(tmp_path / "a.npy", MODEL[::-1])
    assert np.array_equal(read(tmp_path / "a.npy", {"upwards": True}, **GRID).velocity, MODEL)
    read(tmp_path / "a.npy", {"upwards": False}, **GRID)
    assert not caplog.records
    read(tmp_path / "a.npy", **GRID)
    assert "upwards = true" in caplog.text


@pytest.mark.parametrize(
    ("heading", "metre", "factor"),
    [
        ("DEPT,DT", 1, 304800),
        ("MD (ft),DTCO", 1 / 0.3048, 304800),
        ("depth (m),Delta_T", 1, 304800),
        ("depth (m),sonic", 1, 1e6),
        ("TVD (m),DT (US/F)", 1, 304800),
    ],
)
def test_a_sonic_log(tmp_path, heading, metre, factor):
    path = table(tmp_path / "a.csv", heading, metre * Z, factor / MODEL[:, 0])
    np.testing.assert_allclose(read(path, **GRID).velocity[:, 9], MODEL[:, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("depth,Vs", "shear"),
        ("depth,S-wave velocity", "shear"),
        ("t (ms),v", "convert the model to depth"),
        ("thickness,vp", "thickness of layers"),
        ("depth,value", "velocities or slownesses"),
        ("depth,v_rms", "average"),
        ("TWT (ms),vp", "convert the model to depth"),
        ("depth,RHOB", "another property"),
        ("depth,DT", '"us/ft" or "us/m"'),
    ],
)
def test_other_quantities_are_not_taken_for_velocity(tmp_path, heading, words):
    with pytest.raises(InputError, match=words):
        read(table(tmp_path / "a.csv", heading, Z, 200 - Z / 10), **GRID)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "x,depth\n0,200\n500,260\n900,210\n", "a horizon.*model.seabed"),
        ("a.csv", "x (m),y (m),z (m)\n0,0,200\n500,9,260\n900,5,210\n", "a horizon"),
        ("a.csv", "cdp,seabed\n1,200\n2,260\n3,210\n", "a horizon"),
        ("a.csv", "x,twt (ms)\n0,200\n500,260\n900,210\n", "a horizon.*Convert it to depth"),
        ("a.csv", "source_x,receiver_x,time\n0,5,.1\n0,9,.2\n", "data.picks"),
        ("a.sgt", "2\n0 0\n1 0\n1\n1 2 0.1\n", "first breaks.*data.picks"),
        ("a.dat", "2 # points\n#x y\n0 0\n1 0\n1 # picks\n#s g t\n1 2 0.1\n", "data.picks"),
    ],
)
def test_a_table_of_something_else_is_named(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / name, **GRID)


@pytest.mark.parametrize(("high", "doubted"), [(5000, False), (7000, False), (8500, True)])
def test_hard_rock_is_not_water_in_feet(tmp_path, caplog, high, doubted):
    np.save(tmp_path / "a.npy", np.linspace(np.full(61, 5000), high, 26))
    assert read(tmp_path / "a.npy", **GRID).velocity.max() == high
    assert ("ft/s" in caplog.text) == doubted


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".sgy", ".rsf"])
def test_radar_velocities_on_a_fine_grid(tmp_path, caplog, suffix):
    radar = read_start(
        ModelSettings(start=[[0, 3e8], [0.1, 7e7]], shape=[26, 9], spacing=0.004), tmp_path
    )
    write_model(tmp_path / f"a{suffix}", radar)
    np.testing.assert_allclose(
        read(tmp_path / f"a{suffix}", spacing=0.004).velocity, radar.velocity, rtol=1e-6
    )
    assert not caplog.records


def test_unlikely_spacings_are_doubted_and_keys_mend_them(tmp_path, caplog):
    np.savez(tmp_path / "a.npz", vp=MODEL, dx=0.02)
    write_traces(tmp_path / "a.sgy", MODEL.T, 0.02, {181: 100 * X})
    for name, recipe in [("a.npz", {"length_unit": "km"}), ("a.sgy", {"coordinate_scalar": -100})]:
        caplog.clear()
        assert read(tmp_path / name, recipe).grid.spacing == (20, 20)
        assert not caplog.records
        read(tmp_path / name)
        assert "unlikely" in caplog.text


def test_strides_layout_beside_a_note_that_cannot_be_decoded(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"data": MODEL.T, "space/spacing": [0.0005, 0.0004]})
        file["inner"] = np.array([["5", "41"], ["5", "44"]], h5py.string_dtype())
        kind = h5py.h5t.create(h5py.h5t.OPAQUE, 8)
        kind.set_tag(b"another program's")
        h5py.h5a.create(file.id, b"note", kind, h5py.h5s.create(h5py.h5s.SCALAR))
    model = read(tmp_path / "a.h5")
    assert np.array_equal(model.velocity, MODEL)
    assert model.grid.spacing == (0.0004, 0.0005)


@pytest.mark.parametrize("step", [0.8 + 0.6j, 1, 1j, -0.6 - 0.8j])
def test_a_packed_model_keeps_its_place_on_the_map_through_exports(tmp_path, step):
    places = 512000 + 6123000j + step * X
    headers = {71: -100, 181: 100 * places.real, 185: 100 * places.imag}
    content = write_traces(tmp_path / "a.sgy", MODEL.T, 0.02, headers).read_bytes()
    path = tmp_path / "a.sgy.gz"
    path.write_bytes(gzip.compress(content))
    for name in ("b.npz", "c.sgy", "d.sgy"):
        write_model(tmp_path / name, read(path))
        path = tmp_path / name
    with segyio.open(path, ignore_geometry=True) as file:
        east, north, scalar = (file.attributes(byte)[:] for byte in (181, 185, 71))
        np.testing.assert_allclose(file.trace.raw[:], MODEL.T, rtol=1e-6)
    np.testing.assert_allclose((east + 1j * north) / -scalar, places, rtol=0, atol=0.01)


def test_level_layers_in_the_reverse_shape(tmp_path):
    np.repeat(MODEL[:, 0], 61).tofile(tmp_path / "v.bin")
    with pytest.raises(InputError, match=r"level layers in \[26, 61\]"):
        read(tmp_path / "v.bin", shape=[61, 26], spacing=20)


@pytest.mark.parametrize("dtype", ["<f4", ">f8"])
def test_a_raw_value_for_each_depth(tmp_path, dtype):
    MODEL[:, 0].astype(dtype).tofile(tmp_path / "v.bin")
    assert np.array_equal(read(tmp_path / "v.bin", **GRID).velocity[:, 9], MODEL[:, 0])


def test_raw_integers_need_their_type(tmp_path):
    MODEL.astype("i4").tofile(tmp_path / "v.bin")
    with pytest.raises(InputError, match="dtype"):
        read(tmp_path / "v.bin", **GRID)
    model = read(tmp_path / "v.bin", {"dtype": "int32"}, **GRID)
    assert np.array_equal(model.velocity, np.floor(MODEL))


@pytest.mark.parametrize("heading", ["masl,vp", "Z (m a.s.l.),vp", "RL,vp"])
def test_other_names_for_height(tmp_path, heading):
    path = table(tmp_path / "a.csv", heading, 850 - Z, MODEL[:, 0])
    with pytest.raises(InputError, match="datum = 850"):
        read(path, **GRID)
    assert np.array_equal(read(path, {"datum": 850}, **GRID).velocity[:, 9], MODEL[:, 0])


def test_soft_soil_is_read_and_doubted(tmp_path, caplog):
    path = table(tmp_path / "a.csv", "depth,v", Z, 100 + Z / 5)
    assert read(path, {"units": "m/s"}, **GRID).velocity.max() == 200
    assert not caplog.records
    assert read(path, **GRID).velocity.max() == 200
    assert "slower than air" in caplog.text


def segy(headers, **encoding):
    return lambda path: write_traces(path, MODEL.T, 0.02, {181: X} | headers, **encoding)


CONTRADICTED = {
    "vectors.npz": (lambda p: np.savez(p, vp=MODEL, x=X / 2, z=Z / 2, dx=20, dz=20), "also as"),
    "twice.npz": (lambda p: np.savez(p, vp=MODEL, dx=2, dz=2, spacing=20), "also as"),
    "padded.npz": (lambda p: np.savez(p, vp=MODEL, dx=20, nz=16, nx=41), "16 × 41 nodes"),
    "cdp.sgy": (segy({181: 10 * X, 73: X}), "1200 by those at byte 73"),
    "interval.sgy": (segy({}, binary={3217: ("H", 4000)}), "20000 in the traces'"),
    "scalar.sgy": (segy({71: -10}), "20 × 2 m, which is unlikely"),
    "ibm.sgy": (segy({}, format=1, binary={3225: ("H", 5)}), 'sample_format = "ibm"'),
}


@pytest.mark.parametrize("name", CONTRADICTED)
def test_a_file_that_contradicts_itself(tmp_path, caplog, name):
    write, words = CONTRADICTED[name]
    write(tmp_path / name)
    read(tmp_path / name)
    assert words in caplog.text
    caplog.clear()
    model = read(
        tmp_path / name, {"sample_format": "ibm"} if name == "ibm.sgy" else {"spacing": 20}
    )
    assert model.grid.spacing == (20, 20) and not caplog.records
    np.testing.assert_allclose(model.velocity, MODEL, rtol=1e-5)


def test_columns_and_traces_that_do_not_lie_as_they_are_read(tmp_path, caplog):
    read(table(tmp_path / "a.csv", "", Z[:, None], X, MODEL))
    assert "Head the columns" in caplog.text
    read(segy({109: X / 20})(tmp_path / "a.sgy"))
    assert "depths of 0 to 60" in caplog.text


@pytest.mark.parametrize("negative", ["({})", "{}-"])
def test_an_accountants_negatives_are_not_dropped_as_text(tmp_path, negative):
    rows = [f"{x},{negative.format(z)},1500" for z in (10, 20, 30) for x in (0, 10)]
    (tmp_path / "a.csv").write_text("\n".join(["x,elevation,vp", *rows]))
    with pytest.raises(InputError, match=r"line 2 has '\(?10"):
        read(tmp_path / "a.csv")
