"""Bounds and wells in whole runs, and what a resumed run may change of them."""

import numpy as np
import pytest
from jobs import CONFIG

from wmwi_mpi import InputError, load_result, run

FIRST_STAGE = CONFIG[: CONFIG.rindex("[[stage]]")]
TIGHT, WIDE = "model.bounds=[1900, 2050]", "model.bounds=[1800, 2400]"


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("wmwi_mpi.report.page.write_report", lambda folder, run: folder)

    def resumed(*changes, config=FIRST_STAGE):
        (tmp_path / "job.toml").write_text(config)
        return run("job.toml", changes=changes, resume=True)

    return resumed


@pytest.mark.parametrize("method", ["dual", "fwi"])
def test_bounds_that_vary_hold_each_node_and_may_only_be_widened(job, method):
    highest = np.where(np.indices((31, 31))[1] < 15, 2040.0, 2400.0)
    np.save("highest.npy", highest)
    keys = f"inversion.method={method}", "model.bounds=[1900, 'highest.npy']"
    velocity = job(*keys).velocity
    assert velocity[:, :15].max() == 2040 and velocity[:, 15:].max() > 2120
    np.testing.assert_array_equal(load_result("out").model.bounds[1], highest)
    with pytest.raises(InputError, match="may be widened, but the new ones are narrower"):
        job(keys[0], "model.bounds=[1800, 2300]", config=CONFIG)
    assert job(keys[0], WIDE, config=CONFIG).velocity[:, :15].max() > 2120


def test_with_no_update_left_wider_bounds_do_not_hide_the_nodes_at_the_old_ones(job, caplog):
    job(TIGHT)
    result = job(WIDE)
    assert "keeps its old bounds" in caplog.text and result.model.bounds == (1900, 2050)
    assert result.velocity.max() == 2050


def test_a_finished_band_goes_on_within_wider_bounds(job):
    config = FIRST_STAGE.replace("frequencies = [4.0]\nupdates = 2\n", "band = [4.0, 4.0]\n")
    config = config.replace("inner = 4", "inner = 3\ntrend = []\ncycles = 1")
    first = job("model.bounds=[1900, 2020]", config=config)
    second = job(WIDE, config=config)
    assert first.velocity.max() < 2020.1 and second.velocity.max() > 2040
    assert len(job(WIDE, config=config).history) == len(second.history)


def test_a_well_is_stored_with_the_run_and_may_not_change(job, tmp_path):
    (tmp_path / "a.csv").write_text("depth,vp\n400,2400\n900,2400\n")
    well = "model.wells={{ file = 'a.csv', at = 750.0, uncertainty = {} }}"
    velocity = job(well.format(20)).velocity
    assert np.sqrt(np.mean((velocity[8:19, 15] - 2400) ** 2)) < 20.1
    assert len(job(well.format(20), config=CONFIG).history) == 4
    with pytest.raises(InputError, match="wells have changed"):
        job(well.format(30), config=CONFIG)
