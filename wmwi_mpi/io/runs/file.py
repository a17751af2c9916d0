"""result.h5 and checkpoint.h5, which have one format. docs/outputs.md describes it."""

import csv
import functools
import io
import json
import platform
import sys
from contextlib import suppress
from dataclasses import dataclass, field, is_dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.focusing import Focus
from wmwi_mpi.inversion.harm import at_bound
from wmwi_mpi.inversion.state import State
from wmwi_mpi.io.formats import hdf5
from wmwi_mpi.io.formats.atomic import write_bytes
from wmwi_mpi.io.formats.reading import reading, refuse_later_version
from wmwi_mpi.io.runs import parts, stages
from wmwi_mpi.io.runs.directory import Directory
from wmwi_mpi.io.runs.migration import from_version_1
from wmwi_mpi.parallel.world import ALONE, Group
from wmwi_mpi.qc import convergence, fit
from wmwi_mpi.qc.breakdown import Breakdown, breakdown
from wmwi_mpi.qc.checkerboard import Checkerboard
from wmwi_mpi.qc.uncertainty import Uncertainty, uncertainty
from wmwi_mpi.qc.verdict import Verdict
from wmwi_mpi.qc.wavelet import wavelets
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.density import with_its_density
from wmwi_mpi.survey.divided import SPECTRA, of_own_shots, own_shots
from wmwi_mpi.survey.fields import PARAMETERS
from wmwi_mpi.survey.frequency import damping_of, rising
from wmwi_mpi.survey.model import Model, error_ratio, fields_of
from wmwi_mpi.survey.picks import PickedGather, Picks, Tomogram
from wmwi_mpi.survey.seismogram import Seismogram
from wmwi_mpi.survey.well import Well
from wmwi_mpi.version import VERSION

FORMAT_VERSION = 3
MODELS = ("best", "previous", "sound")  # of the state
ONE: dict[str, type] = {
    "focus": Focus,
    "checkerboard": Checkerboard,
    "picks": Picks,
}  # groups of fields
SEVERAL: dict[str, type] = {"gathers": Seismogram, "wells": Well, "picked": PickedGather}
COLUMNS = (
    *("update", "stage", "frequencies", "spacing", "misfit", "mu", "change", "error_ratio"),
    *("factorisations", "seconds", "memory_gb", "damping"),
)


@dataclass(frozen=True, eq=False)
class Run:
    """An inversion, finished or not, with all that a report or a resumed job needs.

    schedule:     each visit as `Visit.described` gives it
    config:       the config with its defaults, before any choice from the data; see `as_run`
    true:         the true velocity on the starting model's grid, if there is one
    error_ratios: after each update, if there is a true velocity
    phases:       the root's seconds in each phase
    snapshots:    see `with_snapshot`
    initial:      unit sources' traces in the starting model, at the first frequency
    focus:        the extended source, in a finished run
    warnings:     all that were logged, from reading on, in every job that worked on it
    wells:        the logs and profiles that the config names
    picks, picked, tomogram: the first breaks, some of their gathers, and the start that they gave
    version:      of the format in which the run was begun
    illumination, gathers, checkerboard: in a finished run; see job/evidence
    """

    start: Model
    data: Data
    state: State
    schedule: list[dict[str, Any]]
    config: dict[str, Any]
    true: np.ndarray | None = None
    error_ratios: tuple[float, ...] = ()
    phases: dict[str, float] = field(default_factory=dict)
    finished: bool = False
    snapshots: dict[int, np.ndarray] = field(default_factory=dict)
    initial: np.ndarray | None = None
    focus: Focus | None = None
    warnings: tuple[str, ...] = ()
    wells: tuple[Well, ...] = ()
    illumination: np.ndarray | None = None
    gathers: tuple[Seismogram, ...] = ()
    checkerboard: Checkerboard | None = None
    picks: Picks | None = None
    picked: tuple[PickedGather, ...] = ()
    tomogram: Tomogram | None = None
    version: int = FORMAT_VERSION

    def advanced(self, state: State) -> "Run":
        ratios = self.error_ratios
        if self.true is not None and len(state.history) > len(ratios):
            unknown = [float("nan")] * (len(state.history) - len(ratios) - 1)
            ratios = (
                *ratios,
                *unknown,
                error_ratio(state.velocity, self.start.velocity, self.true),
            )
        return replace(self, state=state, error_ratios=ratios)

    def warned(self, warnings: tuple[str, ...]) -> "Run":
        return replace(self, warnings=tuple(dict.fromkeys(self.warnings + warnings)))

    @property
    def notes(self) -> tuple[str, ...]:
        """Files of format 1 hold only the state's."""
        return self.warned(self.state.notes).warnings

    def fitted(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The frequencies inverted so far (nf), the signatures (nf, ns) and the misfits (nf)."""
        if not self.state.predicted:
            return np.zeros(0), np.zeros((0, len(self.data.sources)), complex), np.zeros(0)
        rows = [
            (data.frequencies, fit.signatures(data, predicted), fit.misfits(data, predicted))
            for data, predicted in self.state.one_by_one(self.data)
        ]
        frequencies, signatures, misfits = map(np.concatenate, zip(*rows, strict=True))
        return frequencies, self.data.group.joined(signatures, axis=1), misfits

    def breakdown(self) -> Breakdown | None:
        data, state = self.data, self.state
        return breakdown(data, state.one_by_one(data), state.mending) if state.predicted else None

    @property
    def visits(self) -> list[Visit]:
        """Of a finished run, only those that made updates."""
        planned = list(map(Visit.from_description, self.schedule))
        return stages.that_ran(planned, self.state.history) if self.finished else planned

    @property
    def model(self) -> Model:
        """The present model, with the density and the dispersion that its last update used."""
        history, made = self.state.history, self.state.visit + (self.state.update > 0)
        number = history[-1].get("visit", made - 1) if history else 0
        visit = Visit.from_description(self.schedule[min(number, len(self.schedule) - 1)])
        start = replace(visit.model(self.start), frozen=self.start.frozen)
        return with_its_density(start, self.state.model)

    @functools.cached_property
    def uncertainty(self) -> Uncertainty | None:
        return self._uncertainty("velocity") if self.start.shear is None else None

    @functools.cached_property
    def shear_uncertainty(self) -> Uncertainty | None:
        return self._uncertainty("shear")

    @property
    def is_held_to_picks(self) -> bool:
        """Whether the waveforms could only refine a tomogram."""
        has_rays = self.tomogram is not None and self.start.shear is None
        return has_rays and bool(self.visits[-1].settings.pick_tolerance)

    def _uncertainty(self, name: str) -> Uncertainty | None:
        state = self.state
        if self.illumination is None or not state.history or name not in state.model:
            return None
        visit, last = self.visits[-1], convergence.last_updates(state.history)
        earlier = (state.sound if visit.pass_number else state.previous) or state.model
        highest = max(max(record["frequencies"]) for record in state.history)
        return uncertainty(
            *(visit.model(self.start), state.model[name], earlier[name], self.illumination),
            *(convergence.misfit_of(last, np.median), highest),
        )

    @property
    def as_run(self) -> dict[str, Any]:
        """The config with the settings that ran, as explicit stages."""
        return self.config | stages.explicit(self.visits)

    @property
    def first_frequency(self) -> complex:
        return rising(Visit.from_description(self.schedule[0]).damped)[0]

    @property
    def history(self) -> list[dict[str, Any]]:
        """A record for each update, with all of COLUMNS."""
        ratios = dict(enumerate(self.error_ratios))
        return [
            {key: value for key, value in record.items() if key in COLUMNS}
            | {"error_ratio": ratios.get(n, float("nan"))}
            for n, record in enumerate(self.state.history)
        ]


def write_run(path: Path, run: Run) -> None:
    """A result is one file. A large checkpoint has its traces beside it."""
    state, grid = run.state, run.start.grid
    size = 16 * len(run.data.frequencies) * run.data.live.size
    traces = parts.Parts(path, not run.finished and size > parts.LARGE)
    frequencies, signatures, misfits = run.fitted()
    with hdf5.writing(path) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            spacing=grid.spacing,
            origin=grid.origin,
            finished=run.finished,
            config=json.dumps(run.as_run),
            versions=json.dumps(versions()),
        )
        for name, values in fields_of(model := run.model).items():
            file[name] = values
        if model.topography is not None:
            file["topography"] = model.topography
        if model.reference_frequency and model.quality is not None:
            file.attrs["reference_frequency"] = model.reference_frequency
        file["frequencies"] = frequencies
        file["signatures"], file["misfits"] = signatures, misfits
        for name, column in _columns(run).items():
            file[f"history/{name}"] = np.array(column, "S" if name == "frequencies" else None)
        rows = rising(state.predicted)
        file["damping"] = list(map(damping_of, rows))
        # In full, since the gains of later updates are found from them.
        traces.put_rows(file, "predicted", [state.predicted[f] for f in rows])
        for row, frequency in enumerate(rows):
            if frequency in state.observed:
                traces.put(file, f"calibrated/{row}", state.observed[frequency], np.complex64)
        if state.mending is not None:
            traces.put(file, "mending", state.mending)
        for which in MODELS:
            for name, values in (getattr(state, which) or {}).items():
                file[_key(which, name)] = values
        _write_fields(file.create_group("start"), run.start)
        for name, array in vars(run.data).items():
            if isinstance(array, str | float):
                file.require_group("observed").attrs[name] = array
            elif isinstance(array, tuple):
                traces.put(file, f"observed/{name}", np.array(array, bytes))
            elif array is not None and array.ndim == 3:
                traces.put_rows(file, f"observed/{name}", list(array))
            elif array is not None:
                traces.put(file, f"observed/{name}", array)
        if run.true is not None:
            file["true"] = run.true.astype(np.float32)
        for update, snapshot in run.snapshots.items():
            file[f"snapshots/{update}"] = snapshot
        if run.initial is not None:
            traces.put(file, "initial", run.initial, np.complex64)
        _write_evidence(file, run)
        if run.finished and (in_time := wavelets(frequencies, signatures)):
            file["times"], file["wavelets"] = in_time
        if state.verdict:
            file.attrs.update(
                verdict=state.verdict.answer, reasons="\n".join(state.verdict.reasons)
            )
        kept = {name: getattr(state, name) for name in ("visit", "update", "history", "setbacks")}
        kept |= {
            "lowest": [(f.real, f.imag, misfit) for f, misfit in state.lowest.items()],
            "rows": [f.imag for f in rows],
            "inverted": list(state.model),
            "choices": state.choices,
            "notes": state.notes,
            "warnings": run.warnings,
            "config": run.config,
            "version": run.version,
        }
        kept |= {"schedule": run.schedule, "error_ratios": run.error_ratios, "phases": run.phases}
        file["progress"] = json.dumps(kept)
    traces.remove_others()


def read_run(path: Path, group: Group = ALONE) -> Run:
    """With the traces of the shots that this rank holds in its group."""
    try:
        for _ in range(2):  # a job that is running may replace its checkpoint meanwhile
            with suppress(parts.MissingPart):
                return _read_run(path, group)
        return _read_run(path, group)
    except InputError as error:
        beside = Directory(path.parent)
        if path != beside.checkpoint or not path.exists() or not updates_in(beside.result):
            raise
        raise InputError(
            f"{error}. {beside.result} is whole, and holds {updates_in(beside.result)} update(s): "
            "use that, or delete the checkpoint, and --resume goes on from the result"
        ) from error


def _read_run(path: Path, group: Group) -> Run:
    traces = parts.Parts(path)
    with reading(path, "a wmwi result or checkpoint"), hdf5.opened(path) as file:
        if "progress" not in file:  # first, since a data file counts its own versions
            raise InputError(f"{path} is no result or checkpoint; name one that wmwi invert wrote")
        refuse_later_version(path, file.attrs.get("format_version", 0), FORMAT_VERSION)
        kept, config = json.loads(file["progress"][()]), json.loads(file.attrs["config"])
        config = kept.get("config", config)
        if file.attrs.get("format_version", 0) < 2:
            kept = from_version_1(kept, config)
        hertz = file["frequencies"][()].tolist()
        rows = list(map(_joined, hertz, kept.get("rows", [0.0] * len(hertz))))
        answer, reasons = file.attrs.get("verdict"), file.attrs.get("reasons", "").splitlines()
        names = kept.get("inverted", ["velocity"])
        best, previous, sound = (
            {name: file[key][()] for name in names if (key := _key(which, name)) in file}
            for which in MODELS
        )
        observed = dict(file["observed"].attrs)
        observed |= {
            k: traces.get(each) for k, each in file["observed"].items() if k not in SPECTRA
        }
        own = own_shots(len(observed["sources"]), group)
        for name in set(SPECTRA) & set(file["observed"]):
            observed[name] = np.array(traces.get_rows(file["observed"][name], own))
        state = State(
            model={name: file[name][()] for name in names},
            best=best,
            previous=previous or None,
            sound=sound or None,
            mending=traces.get(file["mending"]) if "mending" in file else None,
            visit=kept["visit"],
            update=kept["update"],
            history=tuple(kept["history"]),
            predicted=dict(zip(rows, traces.get_rows(file["predicted"], own), strict=True)),
            observed={
                rows[int(n)]: traces.get(d, own) for n, d in file.get("calibrated", {}).items()
            },
            lowest={_joined(real, imaginary): misfit for real, imaginary, misfit in kept["lowest"]},
            choices=tuple(kept["choices"]),
            setbacks=kept["setbacks"],
            notes=tuple(kept["notes"]),
            verdict=answer and Verdict(answer, tuple(reasons)),
        )
        start = _read_fields(file["start"])
        tuples = "origin", *(parameter.bounds for parameter in PARAMETERS.values())
        start |= {
            key: tuple(start[key].tolist() if start[key].ndim == 1 else start[key])
            for key in tuples
            if key in start
        }
        wells = start.pop("wells", {})
        start["wells"] = tuple(Well(**wells[str(number)]) for number in range(len(wells)))
        return Run(
            start=Model(**start),
            data=of_own_shots(observed, group),
            state=state,
            schedule=kept["schedule"],
            config=config,
            true=file["true"][()] if "true" in file else None,
            error_ratios=tuple(kept["error_ratios"]),
            phases=kept["phases"],
            finished=bool(file.attrs["finished"]),
            snapshots={int(n): each for n, each in _read_fields(file.get("snapshots", {})).items()},
            initial=traces.get(file["initial"]) if "initial" in file and group.is_root else None,
            warnings=tuple(kept["warnings"]),
            version=kept.get("version", int(file.attrs.get("format_version", 0))),
            **_read_evidence(file),
        )


def _write_evidence(file: h5py.File, run: Run) -> None:
    if run.finished:
        file["at_bound"] = at_bound(run.start, run.state.velocity)
    if run.illumination is not None:
        file["illumination"] = run.illumination
    if run.uncertainty:
        file["velocity_error"] = run.uncertainty.result
    if run.shear_uncertainty:
        file["shear_error"] = run.shear_uncertainty.result
    if run.tomogram:
        _write_fields(file.create_group("tomogram"), run.tomogram)
    for name in ONE:
        if value := getattr(run, name):
            _write_fields(file.create_group(name), value)
    for name in SEVERAL:
        for number, value in enumerate(getattr(run, name)):
            _write_fields(file.create_group(f"{name}/{number}"), value)


def _read_evidence(file: h5py.File) -> dict[str, Any]:
    found = {name: kind(**_read_fields(file[name])) for name, kind in ONE.items() if name in file}
    if "tomogram" in file:
        fields = _read_fields(file["tomogram"])
        found["tomogram"] = Tomogram(Picks(**fields.pop("picks")), **fields)
    for name, kind in SEVERAL.items():
        groups = (file[f"{name}/{number}"] for number in range(len(file.get(name, ()))))
        found[name] = tuple(kind(**_read_fields(group)) for group in groups)
    return found | {"illumination": file["illumination"][()] if "illumination" in file else None}


def _key(which: str, field: str) -> str:
    return which if field == "velocity" else f"{which}_{field}"


def _joined(real: float, imaginary: float) -> complex:
    return complex(real, imaginary) if imaginary else real


def updates_in(path: Path) -> int:
    """How far a stored run has come; 0 if the file is damaged."""
    with suppress(OSError, KeyError, RuntimeError), hdf5.opened(path) as file:
        return len(file["history/update"])
    return 0


def write_history(path: Path, run: Run) -> None:
    text = io.StringIO()
    columns = _columns(run)
    if run.true is None:
        del columns["error_ratio"]
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    write_bytes(path, text.getvalue().encode())


def write_stages(path: Path, run: Run) -> None:
    heading = stages.heading(has_backed_off=run.state.setbacks > 0)
    write_bytes(path, f"{heading}\n{stages.as_toml(run.visits)}".encode())


@functools.cache
def versions() -> dict[str, str]:
    found = {"wmwi_mpi": VERSION, "python": platform.python_version()}
    for name in ("numpy", "scipy", "numba", "h5py"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    for name in ("mpi4py", "petsc4py"):  # system packages may come without their metadata
        if name in sys.modules:
            found[name] = sys.modules[name].__version__
    return found


def _columns(run: Run) -> dict[str, list[Any]]:
    history = run.history
    columns = {name: [record[name] for record in history] for name in COLUMNS}
    columns["frequencies"] = [" ".join(f"{f:.8g}" for f in each) for each in columns["frequencies"]]
    return columns


def _write_fields(group: h5py.Group, value: object) -> None:
    for name, item in vars(value).items():
        if is_dataclass(item):
            _write_fields(group.create_group(name), item)
        elif isinstance(item, tuple) and all(map(is_dataclass, item)):
            for number, each in enumerate(item):
                _write_fields(group.create_group(f"{name}/{number}"), each)
        elif item is not None:
            group[name] = item if isinstance(item, str) else np.asarray(item)


def _read_fields(group: h5py.Group) -> dict[str, Any]:
    items = {
        name: _read_fields(item) if isinstance(item, h5py.Group) else item[()]
        for name, item in group.items()
    }
    return {
        name: item.decode() if isinstance(item, bytes) else item for name, item in items.items()
    }
