"""The fields of a model other than its velocity."""

import numpy as np
import pytest

from wmwi_mpi import InputError, read_model
from wmwi_mpi.building.models import read_start, read_true
from wmwi_mpi.config.model import ModelSettings

GRID = {"shape": [11, 21], "spacing": 20}
Z, X = np.indices((11, 21))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_anisotropy_by_formula_may_be_zero_or_negative():
    disc = {"centre": [200, 100], "radius": 20, "value": -0.1}
    lens = {"centre": [200, 100], "widths": 50, "change": -30}
    model = read_model(
        2000,
        **GRID,
        epsilon=[[0, 0], [200, 0.2]],
        delta={"value": 0, "discs": [disc]},
        tilt={"value": 0, "lenses": [lens]},
        quality=50,
        reference_frequency=20,
        quality_bounds=[10, 200],
        epsilon_bounds=[-0.1, 0.3],
    )
    np.testing.assert_allclose(model.epsilon, 0.02 * Z)
    np.testing.assert_array_equal(model.delta, -0.1 * (np.hypot(Z - 5, X - 10) <= 1))
    assert model.tilt[5, 10] == -30 and model.reference_frequency == 20
    assert (model.quality_bounds, model.epsilon_bounds) == ((10, 200), (-0.1, 0.3))


def test_blur_leaves_frozen_water_isotropic_in_the_start_and_the_truth(tmp_path):
    epsilon = {"profile": [[100, 0], [100, 0.2]], "blur": 40}
    settings = ModelSettings(start=2000, true=2100, epsilon=epsilon, frozen_above=100, **GRID)
    start = read_start(settings, tmp_path)
    assert not start.epsilon[:5].any() and 0.1 < start.epsilon[5, 0] < 0.15
    np.testing.assert_array_equal(read_true(settings, tmp_path, start).epsilon, start.epsilon)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npy", np.save),
        ("a.npz", lambda path, values: np.savez(path, vp=2000 + Z, delta=values, eps=0 * Z)),
        ("a.csv", lambda path, values: np.savetxt(path, values, delimiter=",")),
        ("little.bin", lambda path, values: values.T.astype("<f4").tofile(path)),
        ("big.bin", lambda path, values: values.astype(">f4").tofile(path)),
    ],
)
@pytest.mark.parametrize("values", [-0.011 * Z - 0.003 * X, 0.01 * Z + 0.002 * X])
def test_signed_values_in_a_file(name, write, values):
    write(name, values)
    np.testing.assert_allclose(read_model(2000, **GRID, delta=name).delta, values, atol=1e-7)


@pytest.mark.parametrize(
    ("key", "values", "cure"),
    [
        ("epsilon", 2.0 * Z, "per cent"),
        ("delta", -1.0 * Z, "per cent"),
        ("epsilon", np.where(X == 3, np.nan, 0.1), "is nan.*fill"),
        ("tilt", 40.0 * Z, "degrees"),
        ("quality", 10.0 * Z, "above 0"),
    ],
)
def test_impossible_values_name_the_file_and_the_cure(key, values, cure):
    np.save("field.npy", values)
    with pytest.raises(InputError, match=f"field.npy.*{cure}"):
        read_model(2000, **GRID, **{key: "field.npy"})


def test_a_tilt_in_three_dimensions_is_refused():
    np.save("dip.npy", np.full((3, 4, 5), 20.0))
    with pytest.raises(InputError, match=r"dip\.npy.*only in 2-D"):
        read_model(2000, shape=[3, 4, 5], spacing=10, tilt="dip.npy")


def test_likely_mistakes_of_unit_get_a_warning(caplog):
    read_model(2000, **GRID, quality=30, tilt=2)
    read_model(2000, **GRID, tilt=[[0, 0], [200, 30]])
    assert not caplog.records or max(record.levelname for record in caplog.records) == "INFO"
    read_model(2000, **GRID, quality=0.02, tilt=[[0, 0], [200, 0.5]])
    assert "looks like 1/Q" in caplog.text and "looks like radians" in caplog.text


def test_the_true_model_shares_the_fields_that_it_is_not_given(tmp_path):
    fields = {"quality": 100, "epsilon": 0, "delta": 0.05, "reference_frequency": 9}
    settings = ModelSettings(
        start=2000, true=2100, true_quality=20, true_epsilon=0.1, **fields, **GRID
    )
    start = read_start(settings, tmp_path)
    true = read_true(settings, tmp_path, start)
    assert [getattr(start, name) for name in fields] == [100, 0, 0.05, 9]
    assert [getattr(true, name) for name in fields] == [20, 0.1, 0.05, 9]
