"""wmwi inspect"""

import logging
import re
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from wmwi_mpi.config.changes import make_config
from wmwi_mpi.config.tables import Config
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import is_data_file
from wmwi_mpi.io.formats.arrays import read_arrays
from wmwi_mpi.io.formats.atomic import write_bytes
from wmwi_mpi.io.formats.kinds import foreign_kind, trace_kind, without_packing
from wmwi_mpi.io.formats.reading import said_elsewhere
from wmwi_mpi.io.formats.segy import SUFFIXES
from wmwi_mpi.io.models.file import read_model_file
from wmwi_mpi.io.models.stored import Request
from wmwi_mpi.io.runs.directory import require_free
from wmwi_mpi.job.find_run import model_in
from wmwi_mpi.job.first_config import first_config
from wmwi_mpi.job.journal import journal_of
from wmwi_mpi.job.overview import overview
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.job.site import stations_of
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.report import inspection
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.stations import shots_at_surface

log = logging.getLogger(__name__)

Warnings = Callable[[], tuple[str, ...]]


def run(arguments: Namespace, world: Group) -> int:
    names, first = arguments.files, Path(arguments.files[0])
    if first.suffix.lower() == ".toml":
        raise InputError(f"{first} is a config; name gathers or a model, or run wmwi check {first}")
    files = names if names[1:] else names[0]
    tables = {"model": {"start": {"file": names[0]}}, "data": {"file": files}}
    config = make_config(tables, arguments.set, "--set")
    is_one = first.is_file() and not names[1:]
    own = without_packing(first).stem if is_one else (first if first.is_dir() else first.parent)
    stem = re.sub(r"[^\w.-]+", "_", own if isinstance(own, str) else own.resolve().name)
    require_free(page := Path(f"inspect_{stem}.html"), overwrite=True)
    title = first.name if is_one else stem
    with journal_of(Group()) as journal:
        text = None
        if is_one and _is_model(first):
            text = _model(first, config, arguments, journal.warnings)
        else:
            try:
                recording, stations = _opened(config)
            except InputError as as_gathers:
                if not is_one:
                    raise
                try:  # SEG-Y holds models too, and raw floats have no mark at all
                    text = _model(first, config, arguments, journal.warnings)
                except InputError as as_model:
                    if str(as_model) == str(as_gathers):
                        raise as_gathers from None
                    raise InputError(f"As gathers: {as_gathers}. As a model: {as_model}") from None
        if text is None:
            survey, written = overview(recording, stations, config.report.shots or ()), None
            if survey.gathers and config.data:
                keys = config.data.model_dump(mode="json", exclude_defaults=True)
                heightless = recording.heightless if recording.on_land else None
                written = first_config(survey, keys, heightless, f"out/{stem}")
                _write_config(page.with_suffix(".toml"), written, arguments.overwrite)
            text = inspection.survey_page(title, survey, written, journal.warnings())
    write_bytes(page, text.encode(errors="replace"))
    log.info("Open %s", page)
    return 0


def _is_model(path: Path) -> bool:
    """Whether it cannot be gathers."""
    if is_data_file(path):
        leaves = {name.lower().split("/")[-1] for name in read_arrays(path)}
        return "velocity" in leaves or not leaves & {"receivers", "traces"}
    is_text = trace_kind(path) in ("text", "RSF or SEP") and path.suffix.lower() not in SUFFIXES
    return is_text or bool(foreign_kind(path))


def _opened(config: Config) -> tuple[Recording, Data]:
    """Geophones are on land, where the headers' levels are elevations."""
    assert config.data is not None
    recording = Recording(config.data, Path(), skims=True)
    with said_elsewhere():
        stations = stations_of(recording, config)
    if stations.component != "pressure" and shots_at_surface(stations):
        with said_elsewhere():
            recording = Recording(config.data, Path(), on_land=True, skims=True)
    return recording, stations_of(recording, config)


def _write_config(path: Path, text: str, overwrite: bool) -> None:
    if path.exists() and not overwrite:  # it may have been edited
        log.info("%s is kept as it is; pass --overwrite to write it again", path)
        return
    require_free(path, overwrite=True)
    write_bytes(path, text.encode())
    log.info("Wrote %s. Read its comments; then: wmwi check %s", path, path)


def _model(path: Path, config: Config, arguments: Namespace, warnings: Warnings) -> str:
    recipe, changes = config.model.start, list(arguments.set)
    assert recipe is not None
    with said_elsewhere():
        stored = read_model_file(request := Request(path, recipe, "velocity", config.model.shape))
    if stored.values.ndim == 1:
        return inspection.profile_page(path.name, read_model_file(request), warnings())
    if stored.spacing is None and not (recipe.spacing or config.model.spacing):
        log.warning("%s gives no spacing, so a node is drawn as 1 m; --set model.spacing=…", path)
        changes.append("model.spacing=1.0")
    changes = [change for change in changes if change.startswith("model")]
    return inspection.model_page(path.name, model_in(path, changes, "the"), warnings())
