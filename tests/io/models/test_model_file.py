"""One model, saved in each ordinary way, reads as the same Model."""

import h5py
import numpy as np
import pytest
import segyio
from gathers import write_traces
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import FortranFile, savemat

from wmwi_mpi.building.models import read_start
from wmwi_mpi.config.model import ModelSettings
from wmwi_mpi.errors import InputError

FOOT = 0.3048
STEP = 20.0
Z, X = STEP * np.arange(21), STEP * np.arange(31)
# A disc off the centre, so that any flip or transposition shows.
DISC = 2000 + Z[:, None] + 500.0 * (np.hypot(X - 200, Z[:, None] - 160) < 110)
SPACING = {"spacing": STEP}
RAW = {"spacing": STEP, "shape": DISC.shape}


def read(path, recipe=None, **keys):
    return read_start(ModelSettings(start={"file": path, **(recipe or {})}, **keys), path.parent)


def hdf5(path, attributes=(), **datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)
        file.attrs.update(attributes)


def with_units(path, **datasets):
    with h5py.File(path, "w") as file:
        for name, (values, units) in datasets.items():
            file.create_dataset(name, data=values).attrs["units"] = units


def text(path, rows, delimiter=",", above="", decimal=".", encoding="utf-8"):
    lines = [delimiter.join(f"{v:.10g}".replace(".", decimal) for v in row) for row in rows]
    path.write_bytes((above + "\r\n".join(lines) + "\r\n").encode(encoding))


def rsf(path, values, header, dtype="<f4"):
    values.astype(dtype).tofile(f"{path}@")
    path.write_text(f'sfspike: n1=5\n{header}\n in="/elsewhere/{path.name}@" #n1=7\n')


def segy(path, traces, headers, interval=20_000, feet=False, code=1):
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = code, range(traces.shape[1]), len(traces)
    with segyio.create(str(path), spec) as file:
        file.bin.update(hdt=interval, mfeet=2 if feet else 1)
        for i, trace in enumerate(traces):
            file.header[i], file.trace[i] = headers(i), np.ascontiguousarray(trace, "f4")


def su(path, values):
    records = np.zeros((values.shape[1], 60 + len(values)), "<f4")
    records.view("<u2")[:, 57] = len(values)
    records[:, 45] = records[:, 47] = STEP
    records[:, 60:] = values.T
    records.tofile(path)


def fortran(path, values):
    with FortranFile(path, "w") as file:
        file.write_record(values.T.astype("f4").ravel())


def nodes(values):
    return [(x, z, values[i, j]) for j, x in enumerate(X) for i, z in enumerate(Z)]


def labels(first, numbers):
    return ",".join([first, *(f"{n:g}" for n in numbers)]) + "\n"


# Each file's name, how to write it, and what [model] must add.
WAYS = {
    "plain.npy": (np.save, SPACING),
    "integers.npy": (lambda p, v: np.save(p, np.asfortranarray(v, ">i2")), SPACING),
    "padded.npy": (lambda p, v: np.save(p, v[None, :, :, None]), SPACING),
    "swapped.npy": (lambda p, v: np.save(p, v.T), RAW),
    "km.npy": (lambda p, v: np.save(p, v / 1000), SPACING),
    "slowness.npy": (lambda p, v: np.save(p, 1 / v), SPACING),
    "squared.npy": (lambda p, v: np.save(p, v**-2), SPACING),
    "named.npz": (lambda p, v: np.savez(p, rho=v / 2, vs=v / 3, vp=v, dx=STEP), {}),
    "vectors.npz": (lambda p, v: np.savez(p, v=v.T[:, ::-1] / 1e3, x=X / 1e3, z=Z[::-1] / 1e3), {}),
    "result.h5": (
        lambda p, v: hdf5(
            p,
            {"spacing": [STEP, STEP], "origin": [0, 0], "format_version": 1, "config": "[model]"},
            velocity=v,
            start=v / 2,
            signatures=np.ones((3, 4), complex),
        ),
        {},
    ),
    "judi.h5": (lambda p, v: hdf5(p, m=1e6 / v**2, n=v.shape[::-1], d=[STEP] * 2, o=[0, 0]), {}),
    "units.hdf5": (lambda p, v: hdf5(p, {"units": "ft/s"}, **{"a/grid": v / FOOT}), SPACING),
    "plain.mat": (lambda p, v: savemat(p, {"model": v}), SPACING),
    "counts.MAT": (lambda p, v: savemat(p, {"vp": v.T, "nx": 31, "nz": 21, "h": STEP}), {}),
    "struct.mat": (lambda p, v: savemat(p, {"m": {"vp": v, "dz": STEP, "dx": STEP}}), {}),
    "bare.sgy": (lambda p, v: segyio.tools.from_array2D(str(p), v.T.astype("f4", "C")), SPACING),
    "placed.SEGY": (lambda p, v: segy(p, v.T, lambda i: {181: 2000 * i, 71: -100}), {}),
    "metres.sgy": (lambda p, v: segy(p, v.T, lambda i: {73: 2 * i, 71: 10}, 20, code=5), {}),
    "backwards.sgy": (lambda p, v: segy(p, v.T[::-1], lambda i: {81: 600 - 20 * i}), {}),
    "oblique.sgy": (lambda p, v: segy(p, v.T, lambda i: {181: 500_000 + 12 * i, 185: 16 * i}), {}),
    "plain.su": (su, {}),
    "km.rsf": (
        lambda p, v: rsf(p, v.T / 1e3, "n1=21 n2=31 d1=0.02 d2=0.02 data_format=native_float"),
        {},
    ),
    "sep.H": (lambda p, v: rsf(p, v.T, "n1=21 n2=31 d1=20 d2=20 esize=4", ">f4"), {}),
    "labelled.rsf": (
        lambda p, v: rsf(p, v, 'n1=31 n2=21 d1=.02 unit1=km d2=20 label2="Depth (m)"', ">f4"),
        {},
    ),
    "rows.bin": (lambda p, v: v.astype("<f4").tofile(p), RAW),
    "traces.dat": (lambda p, v: v.T.astype(">f4").tofile(p), RAW),
    "doubles": (lambda p, v: v.T.tofile(p), RAW),
    "fortran.vp": (fortran, RAW),
    "savetxt.dat": (np.savetxt, SPACING),
    "column.txt": (lambda p, v: np.savetxt(p, v.T.ravel()), RAW),
    "german.csv": (
        lambda p, v: text(p, v / 1000, ";", "Modell Süd;;\n;;\n", ",", "cp1252"),
        SPACING,
    ),
    "unicode.txt": (lambda p, v: text(p, v, "\t", encoding="utf-16"), SPACING),
    "pandas.csv": (lambda p, v: text(p, np.c_[:21, v], above=labels("", range(31))), SPACING),
    "counted.csv": (lambda p, v: text(p, [range(31), *v]), SPACING),
    "rulers.csv": (lambda p, v: text(p, np.c_[Z, v], above=labels("z\\x", X)), {}),
    "mixed.csv": (
        lambda p, v: text(p, np.divide(nodes(v), [1e3, 1, 1]), above="x (km),depth (m),vp\n"),
        {},
    ),
    "corner.csv": (lambda p, v: text(p, np.c_[Z, v], above=labels("z (m)\\x (km)", X / 1e3)), {}),
    "mixed.h5": (lambda p, v: with_units(p, vp=(v, "m/s"), x=(X / 1e3, "km"), depth=(Z, "m")), {}),
    "mixed.npz": (lambda p, v: np.savez(p, vp=v, x_km=X / 1e3, depth_ft=Z / FOOT), {}),
    "upwards.rsf": (
        lambda p, v: rsf(p, v.T[:, ::-1], "n1=21 n2=31 o1=-400 d1=20 d2=20", ">f4"),
        {},
    ),
    "downwards.rsf": (lambda p, v: rsf(p, v.T, "n1=21 n2=31 d1=-20 d2=20", ">f4"), {}),
    "nodes.xyz": (lambda p, v: text(p, nodes(v), " "), {}),
    "nodes.csv": (lambda p, v: text(p, np.divide(nodes(v), 1e3), above="x_km,z_km,vp\n"), {}),
}


@pytest.mark.parametrize("name", WAYS)
def test_each_way_gives_the_same_model(tmp_path, name):
    save, keys = WAYS[name]
    save(tmp_path / name, DISC)
    model = read(tmp_path / name, **keys)
    np.testing.assert_allclose(model.velocity, DISC, rtol=1e-6)
    np.testing.assert_allclose(model.grid.spacing, STEP)
    assert model.grid.origin == (0, 0)


@pytest.mark.parametrize("name", [name for name in WAYS if name != "integers.npy"])
def test_nan_is_refused_with_the_name(tmp_path, name):
    save, keys = WAYS[name]
    values = DISC.copy()
    values[3, 4] = np.nan
    save(tmp_path / name, values)
    with pytest.raises(InputError, match=name):
        read(tmp_path / name, **keys)


@pytest.mark.parametrize("name", WAYS)
def test_a_truncated_file_is_refused_with_the_name(tmp_path, name):
    save, keys = WAYS[name]
    save(tmp_path / name, DISC)
    path = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    path.write_bytes(path.read_bytes()[:-110])
    with pytest.raises(InputError, match=name):
        read(tmp_path / name, **keys)


@given(
    shape=st.lists(st.integers(3, 6), min_size=2, max_size=3).map(tuple),
    order=st.permutations(range(3)),
    kind=st.sampled_from(["npy", "bin", "rsf"]),
    dtype=st.sampled_from(["<f4", ">f4", "<f8", ">f8"]),
    seed=st.integers(0, 99),
)
def test_any_order_of_axes(tmp_path_factory, shape, order, kind, dtype, seed):
    values = np.random.default_rng(seed).uniform(1500, 4500, shape).astype("f4")
    order = [axis for axis in order if axis < len(shape)]
    axes = "".join(("zx" if len(shape) == 2 else "zyx")[axis] for axis in order)
    stored, path = (
        values.transpose(order).astype(dtype),
        tmp_path_factory.getbasetemp() / f"v.{kind}",
    )
    if kind == "rsf":
        form = (
            f"{'xdr' if dtype[0] == '>' else 'native'}_{'float' if dtype[2] == '4' else 'double'}"
        )
        counts = " ".join(f"n{i}={n}" for i, n in enumerate(stored.shape[::-1], 1))
        rsf(path, stored, f"{counts} data_format={form}", dtype)
    else:
        np.save(path, stored) if kind == "npy" else stored.tofile(path)
    model = read(path, {"axes": axes}, shape=shape, spacing=5)
    np.testing.assert_array_equal(model.velocity, values)


@given(order=st.permutations(range(12)), along_x=st.booleans(), numbered=st.booleans())
def test_a_volume_in_any_trace_order(tmp_path_factory, order, along_x, numbered):
    values = 2000.0 + np.arange(60).reshape(5, 3, 4)
    y, x = np.unravel_index(order, (3, 4))
    lines = np.array([y, 9 - x] if along_x else [x, y]) * numbered
    path = tmp_path_factory.getbasetemp() / "volume.sgy"
    segy(
        path,
        values[:, y, x].T,
        lambda i: {181: 100 + 10 * x[i], 185: 700 + 30 * y[i], 189: lines[0, i], 193: lines[1, i]},
    )
    model = read(path)
    np.testing.assert_array_equal(model.velocity, values)
    assert (model.grid.spacing, model.grid.origin) == ((20, 30, 10), (100, 700, 0))


def test_segy_in_feet(tmp_path):
    segy(tmp_path / "v.sgy", DISC.T / FOOT, lambda i: {181: 50 * i}, 25_000, feet=True)
    model = read(tmp_path / "v.sgy")
    np.testing.assert_allclose(model.velocity, DISC, rtol=1e-6)
    np.testing.assert_allclose(model.grid.spacing, [25 * FOOT, 50 * FOOT])


@pytest.mark.parametrize("name", ["rho.sgy", "feet.rsf", "km.rsf"])
def test_a_density_on_the_grid_of_a_velocity_in_feet(tmp_path, name):
    segy(tmp_path / "v.sgy", DISC.T / FOOT, lambda i: {181: 50 * i}, 25_000, feet=True)
    segy(tmp_path / "rho.sgy", DISC.T, lambda i: {181: 50 * i}, 25_000, feet=True)
    rsf(tmp_path / "feet.rsf", DISC.T, "n1=21 n2=31 d1=25 d2=50", ">f4")
    rsf(tmp_path / "km.rsf", DISC.T, "n1=21 n2=31 d1=0.00762 d2=0.01524", ">f4")
    np.testing.assert_allclose(read(tmp_path / "v.sgy", density=name).density, DISC)


def test_a_false_flag_for_feet_on_velocity_and_density(tmp_path):
    segy(tmp_path / "v.sgy", DISC.T, lambda i: {181: 20 * i}, feet=True)
    model = read(tmp_path / "v.sgy", density="v.sgy")
    assert model.grid.spacing == (20, 20)
    np.testing.assert_allclose(model.density, DISC)


def test_a_fractional_depth_step_and_a_leftover_in_the_delays_scalar(tmp_path):
    headers, binary = {181: X, 109: 100, 215: 77}, {3273: ("d", 12.5)}
    path = write_traces(tmp_path / "v.sgy", DISC.T, 12e-6, headers, revision=2, binary=binary)
    assert (read(path).grid.spacing, read(path).grid.origin) == ((12.5, 20), (0, 100))


def test_depths_above_the_datum_stay_as_they_are_labelled(tmp_path):
    rsf(tmp_path / "v.rsf", DISC.T, "n1=21 n2=31 o1=-900 d1=20 d2=20 label1=Depth", ">f4")
    assert read(tmp_path / "v.rsf").grid.origin == (0, -900)


@pytest.mark.parametrize("fields", [(181, 185), (189, 193), (181, 185, 189, 193)])
@pytest.mark.parametrize("outline", [np.tri(7), 1 - np.eye(4), np.tri(12) - np.tri(12, k=-3)])
def test_a_volume_with_an_outline_is_no_line(tmp_path, fields, outline):
    i, j = np.nonzero(outline)
    headers = dict(zip(fields, [25 * j, 25 * i, i, j], strict=False))
    path = write_traces(tmp_path / "v.sgy", np.tile(DISC[:, 0], (len(i), 1)), 0.025, headers)
    with pytest.raises(InputError, match="pad the volume"):
        read(path, **SPACING)
    assert read(path, {"shape": [21, len(i)]}, **SPACING).grid.shape == (21, len(i))


def test_a_line_that_bends_through_a_volume_is_a_line(tmp_path):
    j, i = np.arange(31).clip(max=15), np.arange(-15, 16).clip(min=0)
    path = write_traces(
        tmp_path / "v.sgy", DISC.T, 0.02, {181: 20 * j, 185: 20 * i, 189: i, 193: j}
    )
    np.testing.assert_array_equal(read(path, **SPACING).velocity, DISC)


@pytest.mark.parametrize(
    "content",
    [
        "0 1500\n400 2300",
        "400,2300\n0,1500",
        "0,1500\n-400,2300",
        "0 1.5\n0.4 2.3",
        "0 1.5\n400 2.3",
        "Vp (km/s);Depth (m)\n1,5;0\n2,3;400",
        "depth (km),vs,vp,rho\n0,0,1500,1\n0.4,900,2300,2",
        f"depth_ft,velocity (feet/sec)\n0,{1500 / FOOT}\n{400 / FOOT},{2300 / FOOT}",
        "\n".join(map(str, 1500 + 2 * Z)),
    ],
)
def test_a_profile_in_a_file(tmp_path, content):
    (tmp_path / "well.txt").write_text(content)
    np.testing.assert_allclose(read(tmp_path / "well.txt", **RAW).velocity[:, 7], 1500 + 2 * Z)


@pytest.mark.parametrize(
    ("low", "high", "factor"),
    [(40, 300, 1), (1480, 11_000, None), (5000, 11_000, FOOT), (0.3, 2.5, 1000), (0.2, 0.6, None)],
)
def test_units_are_taken_only_where_they_are_evident(tmp_path, low, high, factor):
    np.save(tmp_path / "v.npy", [[low] * 3, [high] * 3])
    if factor is None:
        with pytest.raises(InputError, match=r"v\.npy.*add units"):
            read(tmp_path / "v.npy", **SPACING)
    recipe = None if factor else {"units": "m/s"}
    assert read(tmp_path / "v.npy", recipe, **SPACING).velocity.max() == high * (factor or 1)


def test_a_number_cut_short_is_refused(tmp_path):
    np.savetxt(tmp_path / "v.txt", DISC)
    (tmp_path / "v.txt").write_text((tmp_path / "v.txt").read_text()[:-9])
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / "v.txt", **SPACING)


def test_swapped_axes_are_named(tmp_path, caplog):
    np.save(tmp_path / "v.npy", DISC.T)
    read(tmp_path / "v.npy", **SPACING)
    assert 'axes = "xz"' in caplog.text


def test_a_square_of_raw_values_needs_its_axes(tmp_path):
    (DISC - Z[:, None])[:, :21].tofile(tmp_path / "v.bin")
    with pytest.raises(InputError, match="add axes"):
        read(tmp_path / "v.bin", shape=[21, 21], spacing=STEP)


def test_an_unclear_dataset_must_be_named(tmp_path):
    np.savez(tmp_path / "v.npz", vp_true=DISC, vp_smooth=DISC / 2)
    with pytest.raises(InputError, match=r"vp_true, vp_smooth.*dataset"):
        read(tmp_path / "v.npz", **SPACING)
    assert read(tmp_path / "v.npz", {"dataset": "vp_smooth"}, **SPACING).velocity[0, 0] == 1000


@pytest.mark.parametrize(
    ("name", "shape", "spacing", "top", "highest"),
    [
        ("BP-model-true_v5.mat", (68, 188), 133.0556, 1486, 4510),
        ("camembert_model_v73.mat", (201, 201), 10, 2000, 2500),
        ("marmousi2_vp_fullwavepy.sgy", (281, 1361), 12.5, 1500, 4700),
        ("marmvel1D.hh", (751, 251), 4, 1500, 5500),
        ("vp.H", (150, 645), 80 * FOOT, 5000 * FOOT, 14_700 * FOOT),
    ],
)
def test_public_models(public_data, name, shape, spacing, top, highest):
    model = read(public_data / "formats" / name)
    assert model.grid.shape == shape
    np.testing.assert_allclose(model.grid.spacing, spacing, rtol=1e-6)
    np.testing.assert_allclose(model.velocity[0], top, rtol=1e-4)
    assert model.velocity.max() == pytest.approx(highest, rel=1e-4)


def test_public_twins_agree(public_data):
    disc = read(public_data / "formats/camembert_model_v73.mat").velocity
    np.testing.assert_array_equal(disc, np.load(public_data / "models/disc_201x201_10m.npy"))
    salt = read(public_data / "formats/vp.bin", shape=[150, 645], spacing=24.384).velocity
    np.testing.assert_array_equal(salt, read(public_data / "formats/vp.H").velocity)


def test_gathers_are_no_model(public_data):
    with pytest.raises(InputError, match="seismic traces"):
        read(public_data / "shots/viking_small.segy")
