"""The model along wells and profiles."""

import math

import numpy as np
from matplotlib.figure import Figure

from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.report.drawing import (
    BLUE,
    BOTTOM,
    GREY,
    INK,
    LEGEND,
    RED,
    TOP,
    WIDTH,
    blank,
    legend_below,
    panels,
)
from wmwi_mpi.report.model_figures import unresolved
from wmwi_mpi.report.units import length_unit
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.well import Well

HEIGHT = 3.2  # inches
COLUMNS = 4


def logs(run: Run) -> Figure:
    grid, unit = run.start.grid, length_unit(run.start.grid)
    wells, ends = run.wells or _quarters(grid), grid.axes[0][[-1, 0]] / unit.size
    columns, tall = min(len(wells), COLUMNS), 2 * TOP + HEIGHT + BOTTOM
    rows, side = math.ceil(len(wells) / columns), WIDTH / 6 * max(3 - columns, 0)
    figure = blank(rows * tall + LEGEND)
    cells = [
        axes
        for n in range(rows)
        for axes in panels(figure, columns, HEIGHT, side, side + 0.2, n * tall + TOP / 2)
    ]
    curves = [("start", run.start.velocity, GREY), ("true", run.true, INK)]
    dark = unresolved(run)
    for axes, well in zip(cells, wells, strict=False):
        depth = well.points(grid)[:, -1] / unit.size
        if well.log is not None and well.uncertainty:
            sides = well.log - well.uncertainty, well.log + well.uncertainty
            axes.fill_betweenx(depth, *sides, color=RED, alpha=0.2, lw=0, label="its uncertainty")
        if well.log is not None:
            axes.plot(well.log, depth, color=RED, linewidth=3, marker=".", label="log")
        for name, values, colour in [*curves, ("result", run.state.velocity, BLUE)]:
            if values is not None:
                axes.plot(well.through(values, grid), depth, color=colour, label=name)
        if (where := well.through(dark * 1.0, grid) > 0.5).any():
            style = {"color": GREY, "alpha": 0.25, "linewidth": 0, "label": "unresolved"}
            axes.fill_betweenx(depth, 0, 1, where, transform=axes.get_yaxis_transform(), **style)  # type: ignore[arg-type]
        place = ", ".join(f"{n} = {unit.text(x)}" for n, x in zip("xy", well.place, strict=False))
        place += ", deviated" * (well.path is not None)
        axes.set_title(f"{well.name[:24]}\n{place}".strip(), parse_math=False)
        axes.set(xlabel="velocity (m/s)", ylim=ends)
        axes.grid()
    for spare in cells[len(wells) :]:
        spare.remove()
    limits = np.array([axes.get_xlim() for axes in cells[: len(wells)]])
    for axes in cells[: len(wells)]:
        axes.set_xlim(limits.min(), limits.max())
    for axes in cells[::columns]:
        axes.set_ylabel(f"z ({unit.name})")
    legend_below(figure, *cells[: len(wells)])
    return figure


def role(well: Well) -> str:
    return f"Constraint, within {well.uncertainty:.4g} m/s" if well.uncertainty else "Left out"


def _quarters(grid: Grid) -> list[Well]:
    x, middle = grid.axes[-1], [axis.mean() for axis in grid.axes[1:-1]]
    return [Well("", np.array([x[round(n * (len(x) - 1) / 4)], *middle])) for n in (1, 2, 3)]
