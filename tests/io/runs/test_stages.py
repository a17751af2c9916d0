import tomllib
from dataclasses import replace

import pytest
from report.made_up import made_up_run

from wmwi_mpi import Settings, Stage
from wmwi_mpi.control.visits import visits
from wmwi_mpi.io.runs.file import write_stages
from wmwi_mpi.io.runs.stages import as_toml, that_ran


def test_only_the_updates_that_were_made_are_written_and_read_back_the_same():
    stages = [
        Stage(frequencies=[3.0, 4.0], cycles=3, damping="2 periods"),
        Stage(frequencies=[[4.0, 5.0]], updates=5, target={"centre": [1.0, 2.0], "radius": 3.0}),
    ]
    planned = visits(stages, Settings(inner=7))
    history = [{"visit": number} for number in (0, 1, 2, 6, 6)]
    tables = tomllib.loads(as_toml(that_ran(planned, history)))
    again = visits([Stage(**each) for each in tables["stage"]], Settings(**tables["inversion"]))
    assert [(v.frequencies, v.settings.updates) for v in again] == [
        *(((3.0,), 1), ((4.0,), 1), ((3.0,), 1), ((4.0, 5.0), 2))
    ]
    assert again[0].described() == planned[0].described()
    assert again[-1].described() == planned[-1].described() | {"updates": 2}


@pytest.mark.parametrize("setbacks", [0, 1])
def test_stages_do_not_claim_to_repeat_a_run_that_backed_off(setbacks, tmp_path):
    run = made_up_run()
    write_stages(
        tmp_path / "stages.toml", replace(run, state=replace(run.state, setbacks=setbacks))
    )
    text = (tmp_path / "stages.toml").read_text()
    assert ("do not repeat the run" in text) == bool(setbacks) and tomllib.loads(text)["stage"]
