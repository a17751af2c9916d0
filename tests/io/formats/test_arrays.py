import pickle

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.io import loadmat, savemat

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.arrays import read_arrays


def save_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["array"] = values


def save_mat73(path, values):
    """As MATLAB does: a text block first, axes reversed, a complex number as a pair."""
    if values.dtype.kind == "c":
        values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["array"] = values.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "a.npy": np.save,
    "a.npz": lambda path, values: np.savez_compressed(path, array=values),
    "a.h5": save_hdf5,
    "v5.mat": lambda path, values: savemat(path, {"array": values}),
    "v7.mat": lambda path, values: savemat(path, {"array": values}, do_compression=True),
    "v73.mat": save_mat73,
}


@pytest.mark.parametrize("name", SAVERS)
@settings(max_examples=6)  # each MAT file costs a process
@given(
    values=st.sampled_from(["f4", ">f8", "i2", "c16"]).flatmap(
        lambda dtype: arrays(dtype, array_shapes(min_dims=2), elements=st.integers(-99, 99))
    )
)
def test_an_array_reads_as_written(tmp_path_factory, name, values):
    values = values * (1 + 2j) if values.dtype.kind == "c" else values
    path = tmp_path_factory.getbasetemp() / name
    SAVERS[name](path, values)
    found = read_arrays(path)
    assert found.shapes == {"array": values.shape}
    np.testing.assert_array_equal(found["array"], values)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.95])
def test_a_truncated_file_is_refused(tmp_path, name, share):
    path = tmp_path / name
    SAVERS[name](path, np.random.default_rng(0).random((20, 30)))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        read_arrays(path)["array"]


def test_groups_structs_and_attributes(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["model/vp"] = [1, 2]
        file["model/vp"].attrs["units"] = "km/s"
        file.attrs["spacing"] = 5
    savemat(tmp_path / "a.mat", {"model": {"vp": [1, 2], "units": "km/s"}, "list": [[1], "a"]})
    found = {name: value.tolist() for name, value in read_arrays(tmp_path / "a.h5").items()}
    assert found == {"model/vp": [1, 2], "model/vp/units": "km/s", "spacing": 5}
    found = read_arrays(tmp_path / "a.mat")
    assert (found["model/vp"].tolist(), found["model/units"].item()) == ([[1, 2]], "km/s")


def test_a_damaged_type_in_a_mat_file_is_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"v": np.ones((3, 3))})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[-80] = 14
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(InputError, match=r"a\.mat cannot be read as MAT"):
        read_arrays(tmp_path / "a.mat")["v"]


def test_a_public_mat_file_reads_as_in_scipy(public_data):
    path = public_data / "formats/BP-model-true_v5.mat"
    found, expected = read_arrays(path), loadmat(path)
    assert {"vp", "dx", "nx"} < set(found)
    for name, values in found.items():
        np.testing.assert_array_equal(values, expected[name])


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.array([{}]))
    np.savez(tmp_path / "a.npz", settings={}, vp=[1])
    monkeypatch.delattr(pickle, "load")
    with pytest.raises(InputError, match="Python objects"):
        read_arrays(tmp_path / "a.npy")
    assert list(read_arrays(tmp_path / "a.npz")) == ["vp"]


def test_a_huge_array_is_refused_and_its_neighbours_are_not(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("huge", (10**7, 10**7), "f4", chunks=(10, 10))
        file["small"] = 3
    found = read_arrays(tmp_path / "a.h5")
    assert found["small"] == 3
    with pytest.raises(InputError, match=r"a\.h5: huge.* needs .* GB"):
        found["huge"]
