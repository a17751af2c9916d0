"""Figures in the model's space."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure

from wmwi_mpi.inversion.harm import at_bound
from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.report.drawing import (
    CHANGE,
    INK,
    LEGEND,
    RED,
    VELOCITY,
    colour_bar,
    legend_below,
)
from wmwi_mpi.report.sections import Section, arrange, sections
from wmwi_mpi.report.units import length_unit
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, frozen_nodes

MOST_MARKS = 4000
LIT = 0.3  # of the usual illumination
VEIL, AT_BOUND = "#c4c4c4", "#ff2fb3"


def velocity_range(
    start: Model, result: np.ndarray, true: np.ndarray | None
) -> tuple[float, float]:
    """A few wild nodes must not take the colours from the rest."""
    known = [start.velocity] + ([] if true is None else [true])
    low, high = np.percentile(result[_changed(start, result)], [0.2, 99.8])
    low, high = min(low, *(v.min() for v in known)), max(high, *(v.max() for v in known))
    return float(low), float(max(high, 1.001 * low))


def change_range(start: Model, result: np.ndarray) -> float:
    change = abs(result - start.velocity)[_changed(start, result)]
    return float(np.percentile(change, 99.8)) or 1.0


def _changed(start: Model, result: np.ndarray) -> np.ndarray:
    """A small target must not pass for a few wild nodes."""
    changed = result != start.velocity
    return changed if changed.any() else ~changed


def unresolved(run: Run) -> np.ndarray:
    """The nodes that were free to change, but may keep over half of the start's error."""
    if run.tomogram and run.is_held_to_picks:
        return ~run.tomogram.is_crossed & ~frozen_nodes(run.start)
    return run.uncertainty.unresolved if run.uncertainty else np.zeros(run.start.grid.shape, bool)


def unresolved_share(run: Run) -> float:
    return float(unresolved(run).sum() / max((~frozen_nodes(run.start)).sum(), 1))


def image(run: Run) -> Figure:
    """The result alone, with all that qualifies it."""
    start, result, planes = run.start, run.state.velocity, sections(run.start)
    figure, (row,) = arrange(planes, 1, LEGEND)
    low, high = velocity_range(start, result, run.true)
    title = "Result" if run.finished else "So far"
    for plane, axes in zip(planes, row, strict=True):
        shown = plane.show(axes, result, title, cmap=VELOCITY, vmin=low, vmax=high)
        _qualify(plane, axes, run)
        for well in run.wells:
            plane.mark(
                axes,
                well.points(start.grid),
                linestyle=":",
                marker="v",
                markevery=[0],
                color=RED,
                label="wells and profiles",
            )
    colour_bar(shown, row[-1], "m/s")
    legend_below(figure, *row)
    return figure


def _qualify(plane: Section, axes: Axes, run: Run) -> None:
    for mask, colour, alpha, name in [
        (unresolved(run), VEIL, 0.7, "unresolved"),
        (at_bound(run.start, run.state.velocity) != 0, AT_BOUND, 1.0, "at a bound"),
    ]:
        if mask.any():
            veil = np.ma.masked_equal(mask * 1.0, 0)
            plane.show(axes, veil, None, cmap=ListedColormap([colour]), alpha=alpha)
            axes.plot([], [], "s", color=colour, markersize=8, label=name)


def time_lapse(run: Run) -> Figure | None:
    """The change since the reference survey. A small target has its close-up instead."""
    if run.data.reference is None or run.visits[-1].settings.target:
        return None
    start, result, planes = run.start, run.state.velocity, sections(run.start)
    change = result - start.velocity
    if start.grid.dimension == 3:  # through the largest change
        node = np.unravel_index(abs(change).argmax(), change.shape)
        planes = sections(start, [a[n] for a, n in zip(start.grid.axes, node, strict=True)][::-1])
    figure, (row,) = arrange(planes, 1, LEGEND)
    scale = {"cmap": CHANGE, "vmin": -(limit := abs(change).max() or 1), "vmax": limit}
    for plane, axes in zip(planes, row, strict=True):
        shown = plane.show(axes, change, "Change since the reference survey", **scale)
        _qualify(plane, axes, run)
    colour_bar(shown, row[-1], "m/s")
    legend_below(figure, *row)
    return figure


def velocity_error(run: Run) -> Figure | None:
    if not run.uncertainty:
        return None
    planes, error = sections(run.start), run.uncertainty.result
    figure, (row,) = arrange(planes, 1)
    for plane, axes in zip(planes, row, strict=True):
        limits = {"vmin": 0, "vmax": float(np.percentile(error, 99)) or 1.0}
        image = plane.show(axes, error, "Estimated error", cmap="magma_r", **limits)
    colour_bar(image, row[-1], "m/s")
    return figure


def checkerboard(run: Run) -> Figure | None:
    if not (test := run.checkerboard):
        return None
    planes, limit = sections(run.start), 100 * abs(test.pattern).max()
    figure, rows = arrange(planes, 2)
    shown = {"Laid over the model": test.pattern, "Recovered": test.recovered}
    for row, (title, values) in zip(rows, shown.items(), strict=True):
        for plane, axes in zip(planes, row, strict=True):
            image = plane.show(axes, 100 * values, title, cmap=CHANGE, vmin=-limit, vmax=limit)
        colour_bar(image, row[-1], "%")
    return figure


def models(start: Model, result: np.ndarray, true: np.ndarray | None, below: float = 0) -> Figure:
    (low, high), limit = velocity_range(start, result, true), change_range(start, result)
    velocity = {"cmap": VELOCITY, "vmin": low, "vmax": high}
    shown = [("Start", start.velocity, velocity), ("Result", result, velocity)]
    if true is not None:
        shown.append(("True", true, velocity))
    change = {"cmap": CHANGE, "vmin": -limit, "vmax": limit}
    shown.append(("Result − start", result - start.velocity, change))
    planes = sections(start)
    figure, rows = arrange(planes, len(shown), below)
    for row, (title, values, colours) in zip(rows, shown, strict=True):
        for plane, axes in zip(planes, row, strict=True):
            image = plane.show(axes, values, title, **colours)
        colour_bar(image, row[-1], "m/s")
    return figure


def geometry(
    start: Model, data: Data, illumination: np.ndarray | None = None, below: float = 0
) -> Figure:
    """On the illumination, or else on the starting model. With room `below` for more."""
    planes = sections(start)
    figure, (row,) = arrange(planes, 1, LEGEND + below)
    low, high = start.velocity.min(), start.velocity.max()
    margin = 0.05 * low * (high < 1.001 * low)
    for plane, axes in zip(planes, row, strict=True):
        if illumination is None:
            image = plane.show(
                axes, start.velocity, "Start", cmap=VELOCITY, vmin=low - margin, vmax=high + margin
            )
        else:
            scale, lit = LogNorm(LIT / 10, 10 * LIT), illumination.clip(LIT / 10)
            image = plane.show(axes, lit, "Illumination", cmap="BrBG", norm=scale)
        if start.frozen is not None:
            frozen = np.ma.masked_equal(frozen_nodes(start) * 1.0, 0)
            plane.show(axes, frozen, None, cmap="gray", vmin=0, vmax=1, alpha=0.45)
        for name, points, style in [
            ("receivers", data.receivers, {"marker": "v", "mfc": "white", "ms": 5}),
            ("shots", data.sources, {"marker": "*", "mfc": RED, "ms": 9}),
        ]:
            few = points[:: 1 + len(points) // MOST_MARKS]
            plane.mark(axes, few, mec=INK, mew=0.4, label=f"{len(points)} {name}", **style)
    if illumination is None:
        colour_bar(image, row[-1], "m/s")
    else:
        colour_bar(image, row[-1], "of the usual", ticks=[LIT / 10, LIT, 10 * LIT], format="%g")
    legend_below(figure, row[0], above=below)
    return figure


def focusing(run: Run) -> Figure | None:
    if run.focus is None or run.visits[-1].settings.target:  # its grid does not reach the shot
        return None
    grid, shot, unit = run.start.grid, run.focus.shot, length_unit(run.start.grid)
    planes = sections(run.start, shot.tolist())
    figure, rows = arrange(planes, 2)
    images = {"Start": run.focus.start, "Result": run.focus.result}
    for row, (name, size) in zip(rows, images.items(), strict=True):
        decibels = 20 * np.log10(np.maximum(size / (size.max() or 1), 1e-6))
        for plane, axes in zip(planes, row, strict=True):
            image = plane.show(axes, decibels, name, cmap="magma", vmin=-60, vmax=0)
            plane.mark(axes, shot[None], marker="+", color="#18c5e8", ms=9)
        spread = f"radius {unit.text(float(f'{radius(size, grid, shot):.2g}'))}"
        row[0].annotate(spread, (8, 8), xycoords="axes points", color="white", backgroundcolor="k")
        colour_bar(image, row[-1], "dB")
    return figure


def radius(size: np.ndarray, grid: Grid, shot: np.ndarray) -> float:
    """The root mean square distance of a source's energy from the shot."""
    axes = (np.linspace(a[0], a[-1], n) for a, n in zip(grid.axes, size.shape, strict=True))
    squared = sum((axis - at) ** 2 for axis, at in zip(np.ix_(*axes), shot[::-1], strict=True))
    energy = (size / (size.max() or 1)) ** 2
    return float(np.sqrt((squared * energy).sum() / (energy.sum() or 1)))
