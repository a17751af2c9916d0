"""Draws the manual's pictures. It needs WMWI_DATA, and about ten minutes of one core.

A run that has finished is not repeated, so remove --runs after a change of the inversion.
"""

import argparse
import io
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image
from scipy import ndimage

from wmwi_mpi import Stage, invert
from wmwi_mpi.building.models import read_true
from wmwi_mpi.io.config import read_config
from wmwi_mpi.io.runs.file import Run, read_run
from wmwi_mpi.report import drawing, gather_figures, model_figures, well_figures
from wmwi_mpi.report.close_up import close_up
from wmwi_mpi.report.sections import Section, arrange, sections
from wmwi_mpi.report.units import length_unit
from wmwi_mpi.survey.model import error_ratio, part_of

HERE = Path(__file__).resolve().parent
CONFIGS = HERE.parent.parent / "configs"
LIGHT = 2.998e8  # m/s
WIDEST, COLOURS = 1000, 256  # which keep a picture under 100 kB


def wmwi(folder: Path, *words: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run([sys.executable, "-m", "wmwi_mpi", *words], cwd=folder, check=True)


def inverted(folder: Path, config: str, *changes: str) -> Run:
    if not (folder / "result.h5").exists():
        keys = [f"--set={change}" for change in (*changes, f"output.directory={folder}")]
        wmwi(folder, "invert", str(CONFIGS / f"{config}.toml"), "--resume", *keys)
    return read_run(folder / "result.h5")


def save(name: str, png: bytes | None, colours: int = COLOURS) -> None:
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.thumbnail((WIDEST, 2 * WIDEST), Image.Resampling.LANCZOS)
    # Unlike the default, this method keeps the colours of thin lines.
    image = image.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    image.save(HERE / f"{name}.png", optimize=True)


def marine(runs: Path) -> None:
    """The page's own files, and the report's own figures."""
    folder, page = runs / "marine", (HERE.parent / "marine.md").read_text()
    if not (folder / "out" / "checkerboard.png").exists():
        wmwi(folder, "init", "marine", "--overwrite")
        (folder / "well.csv").write_text(re.findall(r"```csv\n(.*?)```", page, re.S)[0])
        with (folder / "marine.toml").open("a") as config:
            config.write(re.findall(r"```toml\n(\[report\].*?)```", page, re.S)[0])
        wmwi(folder, "simulate", "marine.toml", "--overwrite")
        wmwi(folder, "check", "marine.toml")
        wmwi(folder, "invert", "marine.toml", "--overwrite")
    run = read_run(folder / "out" / "result.h5")
    save("check", (folder / "out" / "check.png").read_bytes())
    save("image", drawing.png(model_figures.image, replace(run, wells=())))
    save("gathers", drawing.png(gather_figures.gathers, replace(run, gathers=run.gathers[1:2])))
    save("logs", drawing.png(well_figures.logs, run))
    save("checkerboard", drawing.png(model_figures.checkerboard, run))


def land(runs: Path) -> None:
    wmwi(runs, "check", str(CONFIGS / "land.toml"), f"--set=output.directory={runs / 'land'}")
    for name in ("picks", "tomogram"):
        save(f"land_{name}", (runs / "land" / f"check_{name}.png").read_bytes())


def soda_lake(runs: Path) -> None:
    """The lines cross at about 47 m along each."""
    models = []
    for name in "soda_lake_a", "soda_lake_b":
        config = str(Path(os.environ["WMWI_DATA"], "folders", name, "run.toml").resolve())
        if not (runs / name / "result.h5").exists():
            wmwi(runs, "invert", config, "--resume", f"--set=output.directory={runs / name}")
        models.append(part_of(read_run(runs / name / "result.h5").model, np.s_[:31, 10:200]))
    z, x = models[0].grid.axes
    logs = [model.shear[:, abs(x - 47) <= 5].mean(axis=1) for model in models]
    tie = np.sqrt(np.mean(np.log(logs[0] / logs[1])[z <= 10] ** 2))

    def draw() -> Figure:
        figure = drawing.blank(3.5)
        crossing = drawing.add_axes(figure, 8.9, 0.35, 1.9, 2.65)
        for row, (name, model, log) in enumerate(zip("AB", models, logs, strict=True)):
            axes = drawing.add_axes(figure, 0.7, 0.35 + 1.62 * row, 6.5, 1.03)
            title, style = f"Line {name}, measured: S velocity", {"vmin": 100, "vmax": 450}
            plane = Section(model.grid, 0, 1)
            image = plane.show(axes, model.shear, title, cmap=drawing.VELOCITY, **style)
            axes.set(xlabel="x (m)" * row)
            axes.axvline(47, color="white", linestyle=":")
            drawing.colour_bar(image, axes, "m/s")
            crossing.plot(log, z, label=name)
        crossing.set(title=f"Their tie: {tie:.2f}", xlabel="m/s", ylabel="z (m)", ylim=z[[-1, 0]])
        crossing.legend()
        return figure

    save("soda_lake", drawing.png(draw))


def hammer_shot(runs: Path) -> None:
    """For the README: a measured gather, the same as the result models it, and that result."""
    config = Path(os.environ["WMWI_DATA"], "folders", "soda_lake_b", "run").resolve()
    run = inverted(runs / "soda_lake_b", str(config))
    record, model = run.gathers[0], part_of(run.model, np.s_[:31, 10:200])
    gathers = {"A measured hammer shot": record.observed, "Modelled in the result": record.result}

    def draw() -> Figure:
        figure = drawing.blank(4.65)
        row = drawing.panels(figure, 2, 1.5, right=drawing.BAR)
        for axes, (title, traces) in zip(row, gathers.items(), strict=True):
            shown = replace(record, observed=traces)
            gather_figures.draw_gather(axes, shown, None, run.data, length_unit(model.grid))
            axes.set_title(title)
        axes = drawing.add_axes(figure, drawing.LEFT, 2.62, 9.33, 1.5)
        style = {"cmap": drawing.VELOCITY, "vmin": 100, "vmax": 450}
        image = Section(model.grid, 0, 1).show(axes, model.shear, "The result: S velocity", **style)
        drawing.colour_bar(image, axes, "m/s")
        return figure

    save("hammer_shot", drawing.png(draw))


def focusing(runs: Path) -> None:
    weighted = inverted(runs / "camembert", "camembert")
    uniform = inverted(runs / "camembert_uniform", "camembert", "inversion.weight=uniform")
    sources = {
        "Wrong model, uniform weight": uniform.focus.start,
        "Wrong model, wmwi's weight": weighted.focus.start,
        "Inverted model, wmwi's weight": weighted.focus.result,
    }

    def draw() -> Figure:
        figure, plane = drawing.blank(3.6), Section(weighted.start.grid, 0, 1)
        row = drawing.panels(figure, 3, 2.6, right=drawing.BAR)
        for axes, (title, size) in zip(row, sources.items(), strict=True):
            decibels = 20 * np.log10(np.maximum(size / size.max(), 1e-6))
            image = plane.show(axes, decibels, title, cmap="magma", vmin=-50, vmax=0)
            axes.add_patch(Circle((5, 5), 3.5, fill=False, color="white", linestyle=":"))
            plane.mark(axes, weighted.data.receivers, marker=".", color="white", ms=2)
            plane.mark(axes, weighted.focus.shot[None], marker="+", color="#18c5e8", ms=9)
        drawing.colour_bar(image, row[-1], "extended source (dB)")
        return figure

    save("focusing", drawing.png(draw))


def ultrasound(runs: Path) -> None:
    run = inverted(runs / "ultrasound", "ultrasound")
    ratio = error_ratio(run.state.velocity, run.start.velocity, run.true)
    models = {"Phantom": run.true, f"Result: error ratio {ratio:.2f}": run.state.velocity}

    def draw() -> Figure:
        figure, plane = drawing.blank(3.9), Section(run.start.grid, 0, 1)
        for left, (title, values) in zip((2.0, 5.9), models.items(), strict=True):
            axes = drawing.add_axes(figure, left, 0.35, 3.0, 3.0)
            image = plane.show(axes, values, title, cmap=drawing.VELOCITY, vmin=1440, vmax=1630)
            plane.mark(axes, run.data.receivers, marker=".", color="white", ms=2)
            plane.mark(axes, run.data.sources, marker="*", color=drawing.RED, ms=5)
        drawing.colour_bar(image, axes, "m/s")
        return figure

    save("ultrasound", drawing.png(draw))


def show_rods(axes: Axes, run: Run, title: str) -> None:
    near = close_up(run)
    image = Section(near.start.grid, 0, 1).show(
        axes, (LIGHT / near.state.velocity) ** 2, title, cmap="magma", vmin=1, vmax=3.5
    )
    axes.set(xlim=(-100, 100), ylim=(100, -100))
    drawing.colour_bar(image, axes, "relative permittivity")


def rods(runs: Path) -> None:
    run = inverted(runs / "rods", "rods")
    permittivity, grid = (LIGHT / run.state.velocity) ** 2, run.start.grid
    labels, _ = ndimage.label(permittivity > 2)
    first, second = np.array(ndimage.center_of_mass(permittivity, labels, [1, 2]))
    cells = first + np.linspace(-0.6, 1.6, 200)[:, None] * (second - first)
    along = 1e3 * grid.spacing[0] * np.linalg.norm(cells - cells[0], axis=1)

    def draw() -> Figure:
        figure = drawing.blank(4.0)
        show_rods(drawing.add_axes(figure, 0.75, 0.35, 3.1, 3.1), run, "Result")
        axes = drawing.add_axes(figure, 5.7, 0.35, 5.0, 3.1)
        axes.axhspan(2.7, 3.3, color=drawing.GREY, alpha=0.3, lw=0, label="stated for the rods")
        axes.plot(along, ndimage.map_coordinates(permittivity, cells.T, order=1), label="result")
        axes.set(title="Through both rods", xlabel="distance (mm)", ylim=(0.8, 3.9))
        axes.set_ylabel("relative permittivity")
        axes.legend(ncols=2, loc="upper center")
        return figure

    save("rods", drawing.png(draw))


def radar(runs: Path) -> None:
    run = inverted(runs / "radar", "radar")
    grid, velocity, record = run.start.grid, run.state.velocity / 1e9, run.gathers[-1]
    table = Path(os.environ["WMWI_DATA"], "measured", "crosshole_radar_picks.csv")
    source, receiver, picked, _ = np.loadtxt(table, delimiter=",", skiprows=1).T
    level, gap = abs(source - receiver) < 0.2, run.data.receivers[0, 0]
    between = (grid.axes[1] >= 0) & (grid.axes[1] <= gap)

    def draw() -> Figure:
        figure, plane = drawing.blank(5.2), Section(grid, 0, 1)
        axes = drawing.add_axes(figure, 0.7, 0.35, 1.25, 4.0)
        image = plane.show(axes, velocity, "Result", cmap=drawing.VELOCITY)
        for points, marker in (run.data.sources, "*"), (run.data.receivers, "."):
            plane.mark(axes, points, marker=marker, color=drawing.RED, ms=3)
        drawing.colour_bar(image, axes, "m/ns")
        mean = drawing.add_axes(figure, 3.7, 0.35, 2.3, 4.0)
        depths = (source + receiver)[level] / 2
        mean.plot(gap / picked[level], depths, ".", color=drawing.RED, label="picks")
        mean.plot(1 / (1 / velocity[:, between]).mean(axis=1), grid.axes[0], label="result")
        mean.axvline(run.start.velocity.mean() / 1e9, color=drawing.GREY, label="start")
        mean.set(title="From well to well", xlabel="m/ns", ylabel="z (m)", ylim=(16, 0))
        gather = drawing.add_axes(figure, 6.8, 0.35, 4.0, 4.0)
        gather_figures.draw_gather(gather, record, record.result, run.data, length_unit(grid))
        gather.set_title(f"Shot {record.shot + 1}: data and result")
        drawing.legend_below(figure, mean, gather)
        return figure

    save("radar", drawing.png(draw))


def shales(runs: Path) -> None:
    run = inverted(runs / "shales", "shales")
    config = read_config(CONFIGS / "shales.toml", [])
    true = read_true(config.model, CONFIGS, run.start)
    plain = replace(run.start, epsilon=None, delta=None, quality=None)
    without = invert(plain, run.data, Stage(band=config.stage[0].band)).velocity
    ratios = [error_ratio(v, run.start.velocity, run.true) for v in (run.state.velocity, without)]
    velocities = {
        "True velocity": run.true,
        f"Result: error ratio {ratios[0]:.2f}": run.state.velocity,
        f"As isotropic and lossless: {ratios[1]:.2f}": without,
    }
    losses = {"True 1/Q": 1 / true.quality, "Result": 1 / run.state.model["quality"]}

    def draw() -> Figure:
        figure, plane = drawing.blank(5.2), Section(run.start.grid, 0, 1)
        for left, fields, unit, style in [
            (0.7, velocities, "m/s", {"cmap": drawing.VELOCITY, "vmin": 1500, "vmax": 3200}),
            (5.85, losses, "1/Q", {"cmap": "magma_r", "vmin": 0, "vmax": 0.07}),
        ]:
            for row, (title, values) in enumerate(fields.items()):
                axes = drawing.add_axes(figure, left, 0.35 + 1.55 * row, 4.0, 1.0)
                image = plane.show(axes, values, title, **style)
                if row < len(fields) - 1:
                    axes.set(xlabel="", xticklabels=[])
            drawing.colour_bar(image, axes, unit)
        return figure

    save("shales", drawing.png(draw))


def nodes_3d(runs: Path) -> None:
    run = inverted(runs / "nodes_3d", "nodes_3d")
    planes = sections(run.start, (1000.0, 1500.0, 600.0))
    models = {"True": run.true, "Result": run.state.velocity}

    def draw() -> Figure:
        figure, rows = arrange(planes, len(models))
        for row, (title, values) in zip(rows, models.items(), strict=True):
            for plane, axes in zip(planes, row, strict=True):
                image = plane.show(axes, values, title, cmap=drawing.VELOCITY, vmin=1500, vmax=2600)
        drawing.colour_bar(image, row[-1], "m/s")
        return figure

    save("nodes_3d", drawing.png(draw))


def migration(runs: Path) -> None:
    config = str(Path(os.environ["WMWI_DATA"], "folders", "basin_01", "run.toml").resolve())
    folder = runs / "migration"
    if not (folder / "migration.png").exists():
        wmwi(folder, "invert", config, "--resume", f"--set=output.directory={folder}")
        wmwi(folder, "migrate", config, f"--set=output.directory={folder}")
    save("migration", (folder / "migration.png").read_bytes(), 16)


def time_lapse(runs: Path) -> None:
    folder = runs / "time_lapse"
    for name in "baseline", "monitor":
        if not (folder / "out" / name / "result.h5").exists():
            for words in ("init", name), ("simulate", f"{name}.toml"), ("invert", f"{name}.toml"):
                wmwi(folder, *words, "--overwrite")
    save("time_lapse", (folder / "out" / "monitor" / "change.png").read_bytes())


def results(runs: Path) -> None:
    run, measured = inverted(runs / "marmousi", "marmousi"), inverted(runs / "rods", "rods")
    ratio = error_ratio(run.state.velocity, run.start.velocity, run.true)
    models = {
        "Marmousi II": run.true,
        "Starting model": run.start.velocity,
        f"Result: error ratio {ratio:.2f}": run.state.velocity,
    }

    def draw() -> Figure:
        figure, plane = drawing.blank(5.0), Section(run.start.grid, 0, 1)
        for row, (title, values) in enumerate(models.items()):
            axes = drawing.add_axes(figure, 0.72, 0.35 + 1.5 * row, 5.4, 1.11)
            image = plane.show(axes, values, title, cmap=drawing.VELOCITY, vmin=1400, vmax=4700)
            if row < 2:
                axes.set(xlabel="", xticklabels=[])
        drawing.colour_bar(image, axes, "m/s")
        axes = drawing.add_axes(figure, 7.6, 1.1, 2.5, 2.5)
        show_rods(axes, measured, "Two rods, measured")
        return figure

    save("results", drawing.png(draw))


def main() -> None:
    drawn = (
        hammer_shot,
        marine,
        land,
        soda_lake,
        focusing,
        ultrasound,
        rods,
        radar,
        shales,
        nodes_3d,
        migration,
        time_lapse,
        results,
    )
    pictures = {each.__name__: each for each in drawn}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(pictures)}; by default all")
    parser.add_argument("--runs", type=Path, default=Path("out/pictures"))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(pictures):
        parser.error(f"there is no picture {', '.join(unknown)}")
    for name in arguments.names or pictures:
        pictures[name](arguments.runs.resolve())


if __name__ == "__main__":
    main()
