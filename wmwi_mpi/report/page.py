"""report.html, one page that needs no other file, and its figures as PNG files."""

import base64
import json
from pathlib import Path

from tqdm import tqdm

from wmwi_mpi.io.formats.atomic import write_bytes
from wmwi_mpi.io.runs.directory import Directory
from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.io.runs.image import read_migration
from wmwi_mpi.io.runs.stages import as_toml
from wmwi_mpi.report import (
    advice,
    data_figures,
    elastic_figures,
    field_figures,
    gather_figures,
    migration_figures,
    model_figures,
    pick_figures,
    run_figures,
    well_figures,
)
from wmwi_mpi.report.close_up import close_up
from wmwi_mpi.report.drawing import png, share_of_width
from wmwi_mpi.report.templates import templates
from wmwi_mpi.report.units import length_unit
from wmwi_mpi.report.viewer import frames
from wmwi_mpi.survey.frequency import hertz, hertz_range
from wmwi_mpi.survey.model import error_ratio
from wmwi_mpi.version import VERSION


def write_report(folder: Path, run: Run) -> Path:
    state, near, fit = run.state, close_up(run), run.breakdown()
    migration = read_migration(Directory(folder).image, state.velocity)
    drawn = {
        "image": png(model_figures.image, near),
        "change": png(model_figures.time_lapse, run),
        "velocity_error": png(model_figures.velocity_error, near),
        "elastic": png(elastic_figures.velocities, run),
        "dispersion": png(elastic_figures.dispersion, run),
        "inverted": png(field_figures.inverted, near),
        "fields": png(field_figures.fixed, run),
        "picks": png(pick_figures.first_breaks, run.start, run.picks, run.tomogram, run.picked),
        "tomogram": png(pick_figures.tomogram_and_change, run.start, run.tomogram, state.velocity),
        "gathers": png(gather_figures.gathers, run),
        "migration": png(migration_figures.images, run.start, migration),
        "image_gathers": png(migration_figures.gathers, run.start, migration),
        "logs": png(well_figures.logs, run if run.wells else near),
        "checkerboard": png(model_figures.checkerboard, near),
        "model": png(model_figures.models, near.start, near.state.velocity, near.true),
        "geometry": png(model_figures.geometry, run.start, run.data, run.illumination),
        "fit": png(data_figures.misfits, run, fit),
        "convergence": png(run_figures.convergence, run),
        "residual": png(data_figures.phase_residual, run),
        "focusing": png(model_figures.focusing, run),
        "signatures": png(data_figures.signatures, run),
        "cost": png(run_figures.cost, run),
    }
    others = {key: value for key, value in run.config.items() if key not in ("inversion", "stage")}
    figures = {name: image for name, image in drawn.items() if image}
    page = templates.get_template("page.html").render(
        name=_name(folder.resolve()),
        run=run,
        facts=_facts(run),
        frames=frames(run),
        hertz=hertz,
        figures={name: base64.b64encode(image).decode() for name, image in figures.items()},
        shares={name: share_of_width(image) for name, image in figures.items()},
        hertz_range=hertz_range,
        unit=length_unit(run.start.grid),
        fit=fit,
        migration=migration,
        steps=list(advice.next_steps(run, fit)),
        wells=advice.well_errors(run),
        roles=[well_figures.role(well) for well in run.wells if well.log is not None],
        mu=advice.mu_at_limit(run),
        window=gather_figures.window_words(run.visits),
        has_signatures=data_figures.known_signatures(run) is not None,
        stages=as_toml(run.visits),
        config=_as_json(others),
        version=VERSION,
    )
    directory = Directory(folder)
    for name, image in drawn.items():
        if image:
            write_bytes(directory.figures[name], image)
        else:  # of the run before it was resumed
            directory.figures[name].unlink(missing_ok=True)
    write_bytes(directory.report, page.encode(errors="replace"))
    return directory.report


def _name(folder: Path) -> str:
    """The default folder's name says nothing by itself."""
    return f"{folder.parent.name}/out" if folder.name == "out" else folder.name


def _as_json(value: object, indent: str = "") -> str:
    """A line for each key that is set, so that a list of points stays on one line."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, ensure_ascii=False)
    lines = [
        f"{indent}  {_as_json(key)}: {_as_json(item, indent + '  ')}"
        for key, item in value.items()
        if item is not None
    ]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def _facts(run: Run) -> dict[str, str]:
    grid, history = run.start.grid, run.history
    unit, band = length_unit(grid), run.data.frequencies
    facts = {
        "Model": " × ".join(f"{n / unit.size:.4g}" for n in grid.lengths[::-1]) + f" {unit.name}",
        "Nodes": " × ".join(map(str, grid.shape[::-1])),
        "Shots": f"{len(run.data.sources):,}",
        "Traces": f"{run.data.live.sum():,}",
        "Frequencies": hertz_range(band.min(), band.max()),
        "Method": ", ".join(dict.fromkeys(visit["method"] for visit in run.schedule)),
        "Updates": str(len(history)),
        "Time": tqdm.format_interval(sum(record["seconds"] for record in history)),
    }
    if run.true is not None:
        facts["Error ratio"] = (
            f"{error_ratio(run.state.velocity, run.start.velocity, run.true):.3f}"
        )
    return facts
