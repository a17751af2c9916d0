"""Figures of the migrated images and their gathers."""

import numpy as np
from matplotlib.figure import Figure

from wmwi_mpi.imaging.image import Image, Migration
from wmwi_mpi.report.drawing import BOTTOM, TOP, blank, colour_bar, panels
from wmwi_mpi.report.sections import arrange, sections
from wmwi_mpi.report.units import length_unit
from wmwi_mpi.survey.model import Model

PLACES = 10  # at which gathers are shown
HEIGHT = 2.6  # inches


def images(model: Model, migration: Migration | None) -> Figure | None:
    if migration is None:
        return None
    planes, limit = sections(model), 100 * _clip(migration.result.stack)
    figure, rows = arrange(planes, 2)
    for row, (name, image) in zip(rows, _both(migration), strict=True):
        for plane, axes in zip(planes, row, strict=True):
            scale = {"cmap": "gray", "vmin": -limit, "vmax": limit}
            shown = plane.show(axes, 100 * image.stack, f"Migrated in the {name}", **scale)
        colour_bar(shown, row[-1], "% of the velocity")
    return figure


def gathers(model: Model, migration: Migration | None) -> Figure | None:
    """Side by side along x, with offset rising to the right in each; in 3-D at the middle y."""
    if migration is None:
        return None
    grid, unit, tall = model.grid, length_unit(model.grid), TOP + HEIGHT + BOTTOM
    line = (slice(None), slice(None), *(n // 2 for n in grid.shape[1:-1]))
    energy = np.cumsum(abs(migration.result.gathers[line]).sum(axis=(0, 1)))
    first, last = np.searchsorted(energy, energy[-1] * np.array([0.05, 0.95]))
    columns = np.unique(np.linspace(first, last, PLACES).round().astype(int))
    depths = (grid.axes[0][[-1, 0]] + np.array([0.5, -0.5]) * grid.spacing[0]) / unit.size
    figure, limit = blank(2 * tall), _clip(migration.result.gathers)
    for number, (name, image) in enumerate(_both(migration)):
        (axes,) = panels(figure, 1, HEIGHT, top=number * tall)
        for place, column in enumerate(columns):
            axes.imshow(
                image.gathers[line][..., column].T,
                extent=(place - 0.46, place + 0.46, depths[0], depths[1]),
                cmap="gray",
                vmin=-limit,
                vmax=limit,
                aspect="auto",  # type: ignore[arg-type]
            )
        axes.set_xticks(
            range(len(columns)), [f"{x / unit.size:.4g}" for x in grid.axes[-1][columns]]
        )
        axes.set(
            xlim=(-0.5, len(columns) - 0.5), xlabel=f"x ({unit.name})", ylabel=f"z ({unit.name})"
        )
        measure = "" if np.isnan(image.flatness) else f": flatness {image.flatness:.2f}"
        axes.set_title(f"In the {name}{measure}")
    return figure


def _both(migration: Migration) -> list[tuple[str, Image]]:
    return [("start", migration.start), ("result", migration.result)]


def _clip(values: np.ndarray) -> float:
    return float(np.percentile(abs(values[values != 0]), 98)) if values.any() else 1.0
