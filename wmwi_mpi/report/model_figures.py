"""Figures in the model's space."""

import numpy as np
from matplotlib.figure import Figure

from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.report.drawing import (
    BLUE,
    BOTTOM,
    CHANGE,
    GREY,
    INK,
    LEGEND,
    RED,
    TOP,
    VELOCITY,
    blank,
    colour_bar,
    legend_below,
    panels,
)
from wmwi_mpi.report.sections import arrange, sections
from wmwi_mpi.report.units import length_unit
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model

MOST_MARKS = 4000


def velocity_range(
    start: Model, result: np.ndarray, true: np.ndarray | None
) -> tuple[float, float]:
    """A few wild nodes must not take the colours from the rest."""
    known = [start.velocity] + ([] if true is None else [true])
    low, high = np.percentile(result, [0.2, 99.8])
    low, high = min(low, *(v.min() for v in known)), max(high, *(v.max() for v in known))
    return float(low), float(max(high, 1.001 * low))


def change_range(start: Model, result: np.ndarray) -> float:
    return float(np.percentile(abs(result - start.velocity), 99.8)) or 1.0


def models(start: Model, result: np.ndarray, true: np.ndarray | None) -> Figure:
    (low, high), limit = velocity_range(start, result, true), change_range(start, result)
    velocity = {"cmap": VELOCITY, "vmin": low, "vmax": high}
    shown = [("Start", start.velocity, velocity), ("Result", result, velocity)]
    if true is not None:
        shown.append(("True", true, velocity))
    change = {"cmap": CHANGE, "vmin": -limit, "vmax": limit}
    shown.append(("Result − start", result - start.velocity, change))
    planes = sections(start.grid)
    figure, rows = arrange(planes, len(shown))
    for row, (title, values, colours) in zip(rows, shown, strict=True):
        for plane, axes in zip(planes, row, strict=True):
            image = plane.show(axes, values, title, **colours)
        colour_bar(image, row[-1], "m/s")
    return figure


def geometry(start: Model, data: Data, below: float = 0) -> Figure:
    """With room `below` for more."""
    planes = sections(start.grid)
    figure, (row,) = arrange(planes, 1, LEGEND + below)
    low, high = start.velocity.min(), start.velocity.max()
    margin = 0.05 * low * (high < 1.001 * low)
    for plane, axes in zip(planes, row, strict=True):
        image = plane.show(
            axes, start.velocity, "Start", cmap=VELOCITY, vmin=low - margin, vmax=high + margin
        )
        if start.frozen is not None:
            frozen = np.ma.masked_equal(np.broadcast_to(start.frozen, start.grid.shape) * 1.0, 0)
            plane.show(axes, frozen, "Start", cmap="gray", vmin=0, vmax=1, alpha=0.45)
        for name, points, style in [
            ("receivers", data.receivers, {"marker": "v", "mfc": "white", "ms": 5}),
            ("shots", data.sources, {"marker": "*", "mfc": RED, "ms": 9}),
        ]:
            few = points[:: 1 + len(points) // MOST_MARKS]
            plane.mark(axes, few, mec=INK, mew=0.4, label=f"{len(points)} {name}", **style)
    colour_bar(image, row[-1], "m/s")
    legend_below(figure, row[0], below)
    return figure


def focusing(run: Run) -> Figure | None:
    if run.focus is None:
        return None
    grid, shot, unit = run.start.grid, run.focus.shot, length_unit(run.start.grid)
    planes = sections(grid, shot.tolist())
    figure, rows = arrange(planes, 2)
    images = {"Start": run.focus.start, "Result": run.focus.result}
    for row, (name, size) in zip(rows, images.items(), strict=True):
        decibels = 20 * np.log10(np.maximum(size / (size.max() or 1), 1e-6))
        for plane, axes in zip(planes, row, strict=True):
            image = plane.show(axes, decibels, name, cmap="magma", vmin=-60, vmax=0)
            plane.mark(axes, shot[None], marker="+", color="#18c5e8", ms=9)
        spread = f"radius {radius(size, grid, shot) / unit.size:.2g} {unit.name}"
        row[0].annotate(spread, (8, 8), xycoords="axes points", color="white", backgroundcolor="k")
        colour_bar(image, row[-1], "dB")
    return figure


def radius(size: np.ndarray, grid: Grid, shot: np.ndarray) -> float:
    """The root mean square distance of a source's energy from the shot."""
    axes = (np.linspace(a[0], a[-1], n) for a, n in zip(grid.axes, size.shape, strict=True))
    squared = sum((axis - at) ** 2 for axis, at in zip(np.ix_(*axes), shot[::-1], strict=True))
    energy = (size / (size.max() or 1)) ** 2
    return float(np.sqrt((squared * energy).sum() / (energy.sum() or 1)))


def logs(run: Run) -> Figure:
    grid, unit = run.start.grid, length_unit(run.start.grid)
    curves = [("start", run.start.velocity, GREY), ("true", run.true, INK)]
    figure = blank(TOP + 3.2 + BOTTOM + LEGEND)
    row = panels(figure, 3, 3.2)
    for quarter, axes in enumerate(row, 1):
        node = [n // 2 for n in grid.shape[1:-1]] + [round(quarter * (grid.shape[-1] - 1) / 4)]
        for name, values, colour in [*curves, ("result", run.state.velocity, BLUE)]:
            if values is not None:
                axes.plot(
                    values.T[tuple(node[::-1])], grid.axes[0] / unit.size, color=colour, label=name
                )
        place = zip("xy", grid.axes[:0:-1], node[::-1], strict=False)
        axes.set_title(", ".join(f"{name} = {unit.text(axis[n])}" for name, axis, n in place))
        axes.set(xlabel="velocity (m/s)", ylim=grid.axes[0][[-1, 0]] / unit.size)
        axes.grid()
    limits = np.array([axes.get_xlim() for axes in row])
    for axes in row:
        axes.set_xlim(limits.min(), limits.max())
    row[0].set_ylabel(f"z ({unit.name})")
    legend_below(figure, row[0])
    return figure
