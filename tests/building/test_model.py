import numpy as np
import pytest
from scipy.special import erf

from wmwi_mpi.building.models import read_start, read_true
from wmwi_mpi.config.model import ModelSettings
from wmwi_mpi.errors import InputError

GRID = {"shape": [11, 21], "spacing": 20}


def ramp(shape, spacing):
    z, x = spacing * np.indices(shape)
    return 2000.0 + 2 * z + 0.1 * x


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "fine.npy", ramp((21, 41), 10))
    np.savez(tmp_path / "fine.npz", vp=ramp((21, 41), 10), spacing=10)
    return tmp_path


@pytest.fixture
def start(folder):
    return lambda **keys: read_start(ModelSettings(**keys), folder)


@pytest.fixture
def true(folder):
    def read(finer=None, **keys):
        settings = ModelSettings(**keys)
        return read_true(settings, folder, settings.start and read_start(settings, folder), finer)

    return read


def test_a_profile_is_linear_between_constant_beyond_and_may_jump(start):
    profile = [[20, 1500], [60, 1700], [60, 2000], [100, 3000]]
    model = start(start=profile, shape=[8, 2], spacing=20)
    assert model.velocity[:, 1].tolist() == [1500, 1500, 1600, 2000, 2500, 3000, 3000, 3000]


def test_a_sphere_has_its_volume_and_place(start):
    disc = {"centre": [1300, 200, 150], "radius": 100, "velocity": 3000}
    keys = {"shape": [61, 41, 51], "spacing": [5, 10, 10], "origin": [1000, 0, 0]}
    inside = start(start={"velocity": 2000, "discs": [disc]}, **keys).velocity == 3000
    assert inside.sum() * 500 == pytest.approx(4 / 3 * np.pi * 100**3, rel=0.02)
    assert np.argwhere(inside).mean(axis=0).tolist() == [30, 20, 30]


def test_a_lens_has_its_widths(start):
    lens = {"centre": [200, 100], "widths": [80, 40], "change": -300}
    change = start(start={"velocity": 2000, "lenses": [lens]}, **GRID).velocity - 2000
    np.testing.assert_allclose(change[[5, 5, 7], [10, 14, 10]], -300 / np.exp([0, 1, 1]))


def test_a_blurred_step_is_an_error_function_below_the_frozen_nodes(start):
    recipe = {"profile": [[505, 1500], [505, 2500]], "blur": [100, 0]}
    model = start(start=recipe, shape=[101, 3], spacing=10, frozen_above=400)
    z = model.grid.axes[0]
    expected = np.where(z < 400, 1500, 2000 + 500 * erf((z - 505) / (100 * np.sqrt(2))))
    np.testing.assert_allclose(model.velocity[:, 0], expected, atol=0.5)
    assert model.frozen.sum() == 40 * 3


@pytest.mark.parametrize("key", ["frozen", "frozen_above"])
def test_a_mask_file(start, folder, key):
    mask = np.random.default_rng(0).random((11, 21)) < 0.3
    np.save(folder / "mask.npy", mask)
    np.testing.assert_array_equal(start(start=2000, **GRID, **{key: "mask.npy"}).frozen, mask)


@pytest.mark.parametrize(
    "keys",
    [
        {"start": {"file": "fine.npy", "spacing": 10}, "spacing": 20},
        {"start": "fine.npz", "shape": [11, 21]},
        {"start": "fine.npz", **GRID},
    ],
)
def test_a_start_is_resampled_where_that_is_unambiguous(start, keys):
    model = start(**keys)
    assert model.grid.spacing == (20, 20)
    np.testing.assert_allclose(model.velocity[1:-1, 1:-1], ramp((11, 21), 20)[1:-1, 1:-1])


def test_a_true_file_covers_the_start_and_carries_the_medium(true, folder):
    np.save(folder / "rho.npy", np.full((11, 21), 1.8) + np.arange(11)[:, None] / 10)
    keys = {"density": "rho.npy", "quality": 50, "free_surface": True, "origin": [70, 0]}
    model = true(5, start=2000, true="fine.npy", **GRID, **keys)
    assert (model.grid.spacing, model.grid.origin) == ((10, 10), (70, 0))
    np.testing.assert_array_equal(model.velocity, ramp((21, 41), 10))
    np.testing.assert_allclose(model.density[:, 3], 1800 + 50 * np.arange(21))
    assert (model.quality, model.free_surface) == (50, True)


def test_a_true_formula_is_evaluated_on_the_finer_grid(true):
    model = true(5, true=[[0, 1500], [35, 1500], [35, 2000]], **GRID)
    assert model.grid.shape == (41, 81)
    assert model.velocity[5:9, 0].tolist() == [1500, 1500, 2000, 2000]
    assert true(start=2000, **GRID) is None


def test_resolved_settings_read_back():
    settings = ModelSettings(
        start={"value": 2000, "blur": 5}, true="a.npy", frozen_above=40, **GRID
    )
    assert ModelSettings.model_validate(settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": 2000, "true": "fine.npz", "spacing": 10}, "add shape"),
        ({"start": "fine.npy"}, "does not give its spacing"),
        ({"start": "fine.npy", **GRID}, r"model.shape is \[11, 21\]"),
        ({"start": "fine.npz", "spacing": 20}, "real spacing"),
        ({"start": "fine.npz", "spacing": 20, "shape": [21, 41]}, "real spacing"),
        ({"start": 2000, "true": "fine.npy", "shape": [11, 11], "spacing": 20}, "cannot cover"),
        ({"start": 2000, "true": "fine.npy", "shape": [5, 5, 5], "spacing": 20}, "is 2-D"),
        ({"start": 2000, "shape": [10**6] * 3, "spacing": 1}, "needs .* GB"),
        ({"start": 2.0, **GRID}, "looks like km/s"),
        ({"start": 2000, "density": 2.2, **GRID}, "looks like g/cm³"),
        ({"start": 2000, "bounds": [1.5, 4.5], **GRID}, "bounds in m/s"),
        ({"start": 2000, "frozen_above": 999, **GRID}, "every node"),
        ({"start": 2000, "frozen": "fine.npy", **GRID}, "is not a mask"),
        ({"start": 2000, "density": "fine.npz", **GRID}, "which array is the density"),
        ({"start": 2000, "origin": [0, 0, 0], **GRID}, "give 2 coordinates"),
    ],
)
def test_a_conflict_is_named(true, keys, message):
    with pytest.raises(InputError, match=message):
        true(**keys)


@pytest.mark.parametrize(
    "recipe",
    [True, -5, [[9, 1500], [0, 1600]], {"file": "a", "velocity": 1}, {"value": 2, "units": "km/s"}],
)
def test_a_malformed_recipe_is_refused(start, recipe):
    with pytest.raises(InputError):
        start(start=recipe, **GRID)


@pytest.mark.parametrize("shape", [[9, 11], [9, 7, 11]])
def test_boxes_and_discs_are_frozen_inside_or_outside(shape, tmp_path):
    def frozen(given):
        settings = ModelSettings(start=2000.0, shape=shape, spacing=0.1, frozen=given)
        return read_start(settings, tmp_path).frozen

    nodes = np.indices(shape)
    box, disc = {"x": [0.7, 0.9], "z": [0.3, 5]}, {"centre": [0.3] * len(shape), "radius": 0.2}
    in_box = (abs(nodes[-1] - 8) <= 1) & (nodes[0] >= 3)
    in_disc = ((nodes - 3) ** 2).sum(axis=0) <= 4
    np.save(tmp_path / "mask.npy", nodes[0] == 3)
    assert np.array_equal(frozen(box), in_box)
    assert np.array_equal(frozen([box, disc, "mask.npy"]), in_box | in_disc | (nodes[0] == 3))
    outside = {"outside": True}
    assert np.array_equal(frozen([box | outside, disc | outside]), ~(in_box | in_disc))
    with pytest.raises(InputError, match=r"frozen.*give a box"):
        frozen([box | disc])


def test_gardner_is_no_file_name(tmp_path):
    settings = ModelSettings(start=2000.0, shape=[5, 6], spacing=10, density="gardner")
    assert read_start(settings, tmp_path).density == "gardner"
