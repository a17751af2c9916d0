"""No key is ignored in silence."""

import pytest

from wmwi_mpi import Settings, Stage
from wmwi_mpi.config.methods import METHODS, OPTIONAL_KEYS
from wmwi_mpi.control.visits import visits
from wmwi_mpi.errors import InputError
from wmwi_mpi.methods import update_of

FOR_EVERY_METHOD = {
    *("method", "source", "updates", "inner", "cycles", "tolerance", "offset_power", "smoothing"),
    *("grid", "points_per_wavelength", "interpolation", "pml", "precision", "swap"),
    *("momentum", "back_off", "damping", "amplitudes", "station_factors", "robust", "mend_faults"),
    *("gardner", "target", "receivers_per_wavelength", "shots_per_wavelength", "aperture"),
    *("budget", "signatures", "trend", "salt", "longest_offset", "parameters", "smallness"),
    *("shear_smoothing", "traces_per_gather", "near_field", "widening", "balance"),
    *("reference_frequency", "quality_smoothing", "epsilon_smoothing", "pick_tolerance", "step"),
}


def test_every_key_and_method_is_accounted_for():
    assert set(Settings.model_fields) == FOR_EVERY_METHOD | set(OPTIONAL_KEYS)
    assert len({update_of(Settings(method=method)) for method in METHODS}) == len(METHODS)


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [
        ("fwi", "sigma", 900.0),
        ("fwi", "mu", 1e-3),
        ("dual", "gauss_newton", True),
        ("admm", "anderson", 3),
        ("penalty", "multiplier", "keep"),
        ("penalty", "order", "multiplier_first"),
        ("newton", "orientation", "wavefield"),
    ],
)
def test_a_key_that_the_method_cannot_honour_is_named(method, key, value, caplog):
    visits([Stage(frequencies=5, **{key: value})], Settings(method=method))
    visits([Stage(frequencies=5, method=method)], Settings(**{key: value}))
    assert [message.split(",")[0] for message in caplog.messages] == [
        f'{where}: method = "{method}" has no use for {key}' for where in ("stage 1", "[inversion]")
    ]


def test_fwi_needs_point_sources():
    with pytest.raises(InputError, match="needs point sources"):
        visits([Stage(frequencies=5, method="fwi")], Settings(source="none"))


@pytest.mark.parametrize("method", METHODS)
def test_defaults_that_are_written_out_and_bands_suit_every_method(method, caplog):
    settings = Settings(**Settings(method=method, anderson=0, weight="uniform").model_dump())
    assert {v.settings.method for v in visits([Stage(band=(3, 5))], settings)} == {method}
    assert not caplog.messages


def test_a_key_of_the_run_needs_to_serve_only_one_stage(caplog):
    stages = [Stage(frequencies=5), Stage(frequencies=5, method="fwi")]
    first, last = visits(stages, Settings(sigma=900.0, orientation="wavefield", multiplier="keep"))
    assert first.settings.in_source_space and first.settings.keeps_multiplier
    assert not last.settings.in_source_space and not last.settings.keeps_multiplier
    assert not caplog.messages
