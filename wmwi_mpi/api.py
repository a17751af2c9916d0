"""The public functions. Under mpirun every rank calls them, with the same arguments, and every
rank gets the answer.

Shapes count nf frequencies, ns shots, nr receiver positions, nc channels a shot and nt samples.
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, overload

import numpy as np

from wmwi_mpi.building.models import read_start
from wmwi_mpi.config.inversion import Settings, Stage
from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.config.tables import Config
from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.regulariser import Regulariser
from wmwi_mpi.io.models import export
from wmwi_mpi.io.runs.directory import require_free
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job.driver import Watch, drive
from wmwi_mpi.job.find_run import find_run
from wmwi_mpi.job.gathers import Gathers, gathers_of
from wmwi_mpi.job.inputs import given_gathers, given_inputs, read_inputs
from wmwi_mpi.job.keys import data_settings, model_settings
from wmwi_mpi.job.modelling import Modelling as Modelling
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.job.result import Result, result_of
from wmwi_mpi.job.schedule import with_damping
from wmwi_mpi.job.simulation import modelled
from wmwi_mpi.job.time_domain import Record
from wmwi_mpi.job.whole import whole_run
from wmwi_mpi.parallel.world import world
from wmwi_mpi.qc.verdict import Verdict as Verdict
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model, require_positive
from wmwi_mpi.wave.sampling import Interpolation


def read_model(path: Any, **keys: Any) -> Model:
    """Reads a velocity model, as a config's [model] table does. docs/models.md has the keys.

    path: a model file; or anything else that `start` takes, such as a velocity in m/s, a depth
          profile [[m, m/s], ...], or a table as a dictionary
    keys: those of [model], such as `spacing` (m), `shape` (nz, nx), `bounds` (m/s), `density`,
          `quality` and `epsilon`; and those of a model file, such as `units`, `axes` and `dataset`.
          With `topography`, `datum` is that table's
    """
    datum = keys.pop("datum", None) if "topography" in keys else None
    settings = model_settings(path, keys)
    if settings.shear and settings.shear.dispersion:
        raise InputError('shear = "dispersion" needs the data of a config; give an S velocity')
    if settings.from_first_breaks:
        raise InputError("a start from first breaks needs the data; put both in a config for run")
    return read_start(settings, Path(), datum=datum)


def write_model(path: str | Path, model: Model, *, field: str = "velocity") -> None:
    """Writes a model as `wmwi export` does. It replaces a file of that name.

    path:  its suffix names the format: .segy, .sgy, .rsf, .npy, .npz or .vtk
    model: such as a result's `model`
    field: "velocity" or "shear" (m/s), "density", "quality", "epsilon", "delta" or "tilt". It is
           for the formats of one array; .npz and .vtk hold all that the model has
    """
    _require(model, Model, "model")
    require_free(target := _path(path, "path"), overwrite=True)
    export.write_model(target, model, field)


def read_data(
    path: Any,
    frequencies: Any = None,
    *,
    damping: Any = None,
    model: Model | None = None,
    **keys: Any,
) -> Data:
    """Reads gathers or spectra, as a config's [data] table does. docs/data.md has the keys.

    path:        a file, folder or pattern, or a list of them; `Gathers`; or a dictionary of the
                 arrays that a file would hold: `traces` (ns, nc, nt), `sample_interval` (s),
                 `sources` (ns, dim) and `receivers` (nr, dim) in metres
    frequencies: (nf), Hz; without them, a file of spectra gives all that it holds
    damping:     γ in 1/s, one number or (nf): the traces are first multiplied by exp(−γt)
    model:       the model that the points belong in; without it, SEG-Y is read as a 2-D line
    keys:        those of [data], such as `offsets` (m), `mute_before` (s) and `reference`
    """
    if frequencies is None and damping is not None:
        raise InputError("damping needs the frequencies that it damps; give them too")
    wanted = None if frequencies is None else with_damping(frequencies, damping)
    recording = _recording(path, keys, model, "read_data")
    grid, line = (model.grid, model.line) if model else (None, None)
    return recording.read(wanted, grid, line, ground=model)


def read_gathers(path: Any, *, model: Model | None = None, **keys: Any) -> Gathers:
    """Reads gathers in time into memory. Dead, clipped and excluded traces are not `live`.

    path:  as in `read_data`
    model: likewise
    keys:  those of [data] that place, select or change the traces
    """
    return gathers_of(_recording(path, keys, model, "read_gathers"), model)


def _recording(path: Any, keys: dict[str, Any], model: Model | None, caller: str) -> Recording:
    if model is not None:
        _require(model, Model, "model")
    keys = {key: _arrays(value) for key, value in keys.items()}
    on_land = model is not None and model.topography is not None
    return Recording(data_settings(_arrays(path), keys, caller), Path(), on_land=on_land)


def _arrays(value: Any) -> Any:
    return vars(value) if isinstance(value, Gathers) else value


@overload
def simulate(
    model: Model,
    frequencies: Any,
    sources: Any,
    receivers: Any,
    *,
    signatures: Any = ...,
    channels: Any = ...,
    damping: Any = ...,
    spacing: float | None = ...,
    interpolation: Interpolation = ...,
    pml: int = ...,
    parallel: Parallel | None = ...,
    component: str | Sequence[str] = ...,
    source_kind: str = ...,
) -> Data: ...
@overload
def simulate(
    model: Model,
    *,
    sources: Any,
    receivers: Any,
    wavelets: Any,
    sample_interval: float,
    channels: Any = ...,
    damping: float | None = ...,
    spacing: float | None = ...,
    interpolation: Interpolation = ...,
    pml: int = ...,
    parallel: Parallel | None = ...,
    component: str | Sequence[str] = ...,
    source_kind: str = ...,
) -> dict[str, Any]: ...
def simulate(
    model: Model,
    frequencies: Any = None,
    sources: Any = None,
    receivers: Any = None,
    *,
    signatures: Any = None,
    wavelets: Any = None,
    sample_interval: float | None = None,
    channels: Any = None,
    damping: Any = None,
    spacing: float | None = None,
    interpolation: Interpolation = "sinc",
    pml: int = 10,
    parallel: Parallel | None = None,
    component: str | Sequence[str] = "pressure",
    source_kind: str = "explosion",
) -> Data | dict[str, Any]:
    """Models point sources: their spectra at `frequencies`, or with `wavelets` their gathers.

    Spectra come as `Data`. Gathers come as the dictionary that `read_data` and `Gathers(**...)`
    take, whose `traces` are (ns, nc, nt), from time 0.

    model:           the medium
    frequencies:     (nf), Hz
    sources:         (ns, dim), metres, as rows of (x, z) or (x, y, z)
    receivers:       (nr, dim), likewise
    signatures:      (nf, ns), complex source amplitudes; 1 if absent
    wavelets:        (nt) or (ns, nt), source time functions, as long as the record
    sample_interval: seconds between their samples
    channels:        (ns, nc), for a moving spread: each trace's row of `receivers`, −1 for none
    damping:         γ in 1/s. Spectra are those of u(t) exp(−γt), with one γ or (nf), and by
                     default none. In gathers it is undone, and only weakens what wraps around
                     the record; by default it is 4 over the record's length
    spacing:         metres between the nodes on which waves are computed; by default the model's
    interpolation:   "sinc" or "bilinear", for points between nodes
    pml:             the absorbing layer's width, in cells
    parallel:        the solver and the layout of the ranks
    component:       "pressure", or a geophone's "vertical", "inline" or "crossline" velocity;
                     or (nr) of these
    source_kind:     "explosion", or a vertical "force"
    """
    parallel, kinds = parallel or Parallel(), {"component": component, "source_kind": source_kind}
    _require(model, Model, "model")
    _require(parallel, Parallel, "parallel")
    Settings(interpolation=interpolation, pml=pml)  # refuses what a config would
    if spacing is not None:
        require_positive(np.asarray(spacing), "spacing")
    if wavelets is None and sample_interval is None and frequencies is not None:
        damped = with_damping(frequencies, damping)
        survey = Data.blank(damped, sources, receivers, channels, signatures, **kinds)
        return modelled(model, survey, spacing, pml, parallel, interpolation)
    if wavelets is None or frequencies is not None or signatures is not None:
        raise InputError(
            "give frequencies (and signatures) for spectra, or else wavelets and sample_interval "
            "for gathers"
        )
    shots = len(Data.blank(1.0, sources, receivers, channels).sources)
    record = Record.of(wavelets, sample_interval, damping, shots)
    frequencies, signatures = record.spectra()
    survey = Data.blank(frequencies, sources, receivers, channels, signatures, **kinds)
    record.check(model, survey, spacing)
    return record.gathers(modelled(model, survey, spacing, pml, parallel, interpolation))


def invert(
    start: Model,
    data: Data | Gathers,
    stages: Stage | Sequence[Stage] = (),
    *,
    settings: Settings | None = None,
    parallel: Parallel | None = None,
    callback: Callable[[Result], object] | None = None,
    regulariser: Regulariser | None = None,
) -> Result:
    """Inverts the data, stage by stage. It writes no files.

    start:    the starting model, with its bounds and frozen zone; the result has its grid
    data:     `Gathers`, which are inverted as `wmwi invert` would; or spectra as `Data`, at least
              at the stages' frequencies and with their damping
    stages:   one or several, each with its frequencies or its band, in Hz; with none, wmwi
              finds the usable band and chooses everything
    settings: for every stage that does not give its own
    parallel: the solver and the layout of the ranks
    callback: gets the result so far after each model update, on every rank. If it returns True
              on any rank, the run ends there. It may not change the model
    regulariser: a proximal step. It gets the velocity after each update, on the root alone, and
              returns the one to go on from. The bounds and the frozen zone still hold
    """
    stages = stages if isinstance(stages, Sequence) else [stages]
    settings, parallel = settings or Settings(), parallel or Parallel()
    _require(start, Model, "start")
    if not isinstance(data, Gathers):
        _require(data, Data, "data")
    _require(settings, Settings, "settings")
    _require(parallel, Parallel, "parallel")
    for stage in stages:
        _require(stage, Stage, "a stage")
    config = Config(stage=list(stages), inversion=settings, parallel=parallel)
    if isinstance(data, Gathers):
        gathers = data_settings(vars(data), {}, "invert")
        read = partial(given_gathers, config, start, gathers, world())
    else:
        read = partial(given_inputs, config, start, data)
    return result_of(whole_run(drive(read, world(), Watch(callback, regulariser=regulariser))))


def run(
    config: str | Path,
    *,
    changes: Sequence[str] = (),
    resume: bool = False,
    overwrite: bool = False,
    callback: Callable[[Result], object] | None = None,
    regulariser: Regulariser | None = None,
) -> Result:
    """Does what `wmwi invert` does: inverts, and writes checkpoints, the result and the report.

    config:    the path of a TOML config
    changes:   to its keys, as --set takes them: ["inversion.inner=20", "output.directory=b"]
    resume:    go on from the output directory's checkpoint, if it has one
    overwrite: replace the run that the output directory holds
    callback:  as in `invert`; a run that it ends can be resumed
    regulariser: as in `invert`; give it again to resume
    """
    if resume and overwrite:
        raise InputError("resume goes on with a run and overwrite replaces it; give only one")
    path, everyone = _path(config, "config"), world()
    changes = [changes] if isinstance(changes, str) else changes
    ended = drive(
        lambda: read_inputs(path, changes, world=everyone, resume=resume),
        everyone,
        Watch(callback, regulariser=regulariser),
        resume,
        overwrite,
    )
    return result_of(whole_run(ended))


def load_result(path: str | Path) -> Result:
    """Reads a stored run, finished or not.

    path: a result or a checkpoint, the output directory that holds one, or the run's config
    """
    return result_of(read_run(find_run(_path(path, "path"), ())))


def _require(value: Any, kind: type, name: str) -> None:
    if not isinstance(value, kind):
        made = f"make it with wmwi_mpi.{kind.__name__}(...)"
        cure = "give its .model" if isinstance(value, Result) and kind is Model else made
        if isinstance(value, dict) and "traces" in value:
            cure = "give wmwi_mpi.Gathers(**data)"
        raise InputError(f"{name} is of type {type(value).__name__}; {cure}")


def _path(value: Any, name: str) -> Path:
    try:
        return Path(value).expanduser()
    except TypeError:
        raise InputError(f"{name} is of type {type(value).__name__}; give a file's path") from None
