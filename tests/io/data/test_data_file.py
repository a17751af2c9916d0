import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recorded import read_data
from scipy.io import savemat

from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.errors import InputError, RunError
from wmwi_mpi.io.data.file import write_data
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid

FIELDS = ["frequencies", "sources", "receivers", "values", "live", "signatures", "channels"]


def arrays(nf=3, ns=4, nr=5, dimension=2):
    rng = np.random.default_rng([nf, ns, nr])
    return {
        "frequencies": 3.0 + np.arange(nf),
        "sources": rng.uniform(0, 100, (ns, dimension)),
        "receivers": rng.uniform(0, 100, (nr, dimension)),
        "data": rng.normal(size=(nf, ns, nr, 2)) @ [1, 1j],
    }


def save_hdf5(path, content):
    with h5py.File(path, "w") as file:
        file.update(content)


def save_mat73(path, content):
    """As MATLAB does: axes reversed, at least two of them, and complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in content.items():
            array = np.atleast_2d(array).T.copy()
            pair = [("real", "f8"), ("imag", "f8")]
            file[name] = array.view(pair) if np.iscomplexobj(array) else array
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "a.h5": save_hdf5,
    "a.npz": lambda path, content: np.savez(path, **content),
    "a.mat": savemat,
    "struct.mat": lambda path, content: savemat(path, {"survey": content}),
    "v73.MAT": save_mat73,
}


def read(folder, content, name="a.npz", frequencies=None, grid=None, **keys):
    SAVERS[name](folder / name, content)
    return read_data(DataSettings(file=name, **keys), folder, frequencies, grid)


def assert_same(data, expected):
    for field in FIELDS:
        np.testing.assert_array_equal(getattr(data, field), getattr(expected, field), field)


@pytest.mark.parametrize("name", SAVERS)
@settings(max_examples=8)  # each MAT file costs a process
@given(
    sizes=st.tuples(*[st.integers(1, 3)] * 3, st.integers(2, 3)),
    convention=st.sampled_from(["exp(-iwt)", "exp(+iwt)"]),
)
def test_a_users_file_of_any_shape_and_sign(tmp_path_factory, name, sizes, convention):
    content = arrays(*sizes)
    expected = Data(*content.values(), signatures=content["data"][..., 0])
    content["signatures"] = expected.signatures
    if "+" in convention:
        content |= {key: content[key].conj() for key in ("data", "signatures")}
    folder = tmp_path_factory.mktemp("spectra")
    assert_same(read(folder, content, name, time_convention=convention), expected)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("convention", ["exp(-iwt)", "exp(+iwt)"])
def test_the_disc_survey_as_spectra(public_data, tmp_path, name, convention):
    disc = read_data(DataSettings(file="shots/disc_transmission.segy"), public_data, [3, 5], None)
    values = disc.values.conj() if "+" in convention else disc.values
    content = dict(zip(arrays(), [[3, 5], disc.sources, disc.receivers, values], strict=True))
    assert_same(read(tmp_path, content, name, time_convention=convention), disc)


@given(seed=st.integers(0, 2**32), moving=st.booleans(), known=st.booleans())
def test_what_is_written_is_read_back(tmp_path_factory, seed, moving, known):
    rng, content = np.random.default_rng(seed), arrays()
    channels = rng.integers(-1, 5, (4, 3)) if moving else np.tile(np.arange(5), (4, 1))
    live = (rng.random(channels.shape) < 0.8) & (channels >= 0)
    channels[0, 0], live[0, 0] = 0, True
    content["data"] = content["data"][..., : channels.shape[1]] * live
    signatures = content["data"][..., 0] if known else None
    data = Data(*content.values(), live=live, signatures=signatures, channels=channels)
    folder = tmp_path_factory.mktemp("written")
    write_data(folder / "a.h5", data)
    assert [path.name for path in folder.iterdir()] == ["a.h5"]
    with h5py.File(folder / "a.h5") as file:
        assert file.attrs["format_version"] == 3
        assert ("channels" in file) == moving
    assert_same(read_data(DataSettings(file="a.h5"), folder, None, None), data)


def test_other_axis_orders_and_letter_cases(tmp_path):
    content = arrays()
    turned = {name.title(): array.T for name, array in content.items()}
    assert_same(read(tmp_path, turned), Data(*content.values()))


def test_frequencies_are_chosen_from_a_whole_fft(tmp_path):
    content = arrays(nf=4) | {"frequencies": np.float32([0, 3.1, 6.2, -3.1])}
    data = read(tmp_path, content, frequencies=[6.2, 3.1])
    assert np.array_equal(data.values, content["data"][[2, 1]])
    frequencies, amplitude = Recording(DataSettings(file="a.npz"), tmp_path).amplitude_spectrum()
    np.testing.assert_allclose(frequencies, [3.1, 6.2], rtol=1e-6)
    np.testing.assert_allclose(amplitude, abs(content["data"][1:3]).mean(axis=(1, 2)))
    with pytest.raises(InputError, match=r"a\.npz: the data lack 4 Hz"):
        read(tmp_path, content, frequencies=[4])


def test_bad_traces_are_marked_dead(tmp_path, caplog):
    content = arrays()
    content["data"][1, 0, 2], content["data"][:, 3, 1] = np.nan, 0
    data = read(tmp_path, content)
    assert np.argwhere(~data.live).tolist() == [[0, 2], [3, 1]]
    assert np.isfinite(data.values).all()
    assert "dropped 2 traces" in caplog.text


def test_points_take_the_models_dimension(tmp_path):
    content = arrays(dimension=3)
    flat = Grid((2, 2), (100, 100), (0, 0))
    data = read(tmp_path, content, grid=flat, line=[[0, 10], [0, 20]])
    np.testing.assert_allclose(data.sources, content["sources"][:, 1:] - [10, 0])
    with pytest.raises(InputError, match="a 3-D model needs"):
        read(tmp_path, arrays(), grid=Grid((2, 2, 2), (1, 1, 1), (0, 0, 0)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": np.ones((3, 4, 5))}, "data are real"),
        ({"data": np.ones((3, 4, 6), complex)}, r"here \(3, 4, 5\)"),
        ({"data": np.zeros((3, 4, 5), complex)}, "every trace is dead"),
        ({"sources": np.ones((4, 3))}, "give a row"),
        ({"sources": np.full((4, 2), np.nan)}, "sources must be real and finite"),
        ({"frequencies": np.array(["3", "4", "5"])}, "frequencies holds no numbers"),
        ({"frequencies": np.zeros(3)}, "must be positive"),
        ({"channels": np.full((4, 5), 5)}, "from 0 to 4"),
        ({"channels": np.full((4, 5), 0.5)}, "from 0 to 4"),
        ({"signatures": np.ones(7)}, "signatures has shape"),
    ],
)
def test_faults_are_named(tmp_path, change, message):
    with pytest.raises(InputError, match=rf"a\.npz.*{message}"):
        read(tmp_path, arrays() | change)


def test_a_newer_format_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(InputError, match=r"version 4.*upgrade"):
        read_data(DataSettings(file="a.h5"), tmp_path, None, None)


def test_a_file_too_large_for_the_memory_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"frequencies": np.ones(10**4), "sources": np.ones((10**4, 2))})
        file["receivers"] = np.ones((10**5, 2))
        file.create_dataset("data", (10**4, 10**4, 10**5), complex, chunks=True)
    with pytest.raises(InputError, match=r"a\.h5.*GB"):
        read_data(DataSettings(file="a.h5"), tmp_path, None, None)


@pytest.mark.parametrize("name", SAVERS)
def test_a_truncated_file_is_named(tmp_path, name):
    read(tmp_path, arrays(), name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-300])
    with pytest.raises(InputError, match=name):
        read_data(DataSettings(file=name), tmp_path, None, None)


def test_what_only_gathers_can_take_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"only gathers can take data\.mute_after"):
        read(tmp_path, arrays(), mute_after=2)
    read(tmp_path, arrays(), "a.h5")
    with pytest.raises(InputError, match="one file"):
        read_data(DataSettings(file="a.*"), tmp_path, None, None)


def test_two_different_spectra_at_one_frequency_are_refused(tmp_path):
    geometry = {"frequencies": [3, 4, 3], "sources": [[0, 0]], "receivers": [[5, 0], [9, 0]]}
    np.savez(tmp_path / "a.npz", data=1j + np.arange(6).reshape(3, 1, 2), **geometry)
    with pytest.raises(InputError, match=r"a\.npz: it holds two spectra at 3 Hz"):
        read_data(DataSettings(file="a.npz"), tmp_path, [3], None)


def test_a_failed_write_is_named(tmp_path):
    with pytest.raises(RunError, match=r"a\.h5 cannot be written.*try again"):
        write_data(tmp_path / "absent" / "a.h5", Data([5], [[0, 0]], [[1, 0]], [[[1j]]]))
