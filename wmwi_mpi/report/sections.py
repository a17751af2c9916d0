"""Planes through a model, at true aspect: the model itself in 2-D, and three slices in 3-D."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wmwi_mpi.report.drawing import WIDTH, panels
from wmwi_mpi.report.units import length_unit
from wmwi_mpi.survey.grid import Grid


@dataclass(frozen=True)
class Section:
    """`down` and `across` are array axes. In 3-D the third is cut at `cut` metres."""

    grid: Grid
    down: int
    across: int
    cut: float = 0.0

    @property
    def aspect(self) -> float:
        return self.grid.lengths[self.down] / self.grid.lengths[self.across]

    def show(self, axes: Axes, values: np.ndarray, title: str, **colours: Any) -> Any:
        """`values` may have any number of nodes between the grid's corners."""
        grid, unit = self.grid, length_unit(self.grid)
        names = "zx" if grid.dimension == 2 else "zyx"
        if grid.dimension == 3:
            normal = 3 - self.down - self.across
            part = (self.cut - grid.axes[normal][0]) / grid.lengths[normal]
            values = values.take(round(part * (values.shape[normal] - 1)), normal, mode="clip")
            title += f", {names[normal]} = {unit.text(self.cut)}"
        edges = []
        for axis, nodes in zip((self.down, self.across), values.shape, strict=True):
            half = np.array([-0.5, 0.5]) * grid.lengths[axis] / (nodes - 1)
            edges.append((grid.axes[axis][[0, -1]] + half) / unit.size)
        (top, bottom), (left, right) = edges
        image = axes.imshow(values, extent=(left, right, bottom, top), **colours)
        axes.set_title(title)
        axes.set_xlabel(f"{names[self.across]} ({unit.name})")
        axes.set_ylabel(f"{names[self.down]} ({unit.name})")
        if self.down:  # a map has y upwards
            axes.invert_yaxis()
        return image

    def mark(self, axes: Axes, points: np.ndarray, **style: Any) -> None:
        """Points are projected on the plane."""
        across, down = points.T[::-1][[self.across, self.down]] / length_unit(self.grid).size
        axes.plot(across, down, linestyle="", clip_on=False, scalex=False, scaley=False, **style)


def sections(grid: Grid, through: Sequence[float] | None = None) -> list[Section]:
    """In 3-D they meet at the point `through`, or at the centre."""
    if grid.dimension == 2:
        return [Section(grid, 0, 1)]
    z, y, x = [axis[len(axis) // 2] for axis in grid.axes] if through is None else through[::-1]
    return [Section(grid, 1, 2, z), Section(grid, 0, 2, y), Section(grid, 0, 1, x)]


def arrange(planes: list[Section], count: int) -> tuple[Figure, np.ndarray]:
    """A figure for `count` models, and its axes as (models, planes)."""
    aspect = min(max(plane.aspect for plane in planes), 2.5)
    if len(planes) > 1:
        rows, columns = count, len(planes)
    else:
        columns = 1 if aspect < 0.4 else min(count, 2) if aspect < 1.3 and count != 3 else count
        rows = math.ceil(count / columns)
    height = min((WIDTH / columns - (1.5 if columns < 3 else 0.95)) * aspect, 4.2) + 0.8
    figure, axes = panels(rows, columns, rows * height)
    figure.set_layout_engine("compressed")
    return figure, axes.reshape(count, len(planes))


def colour_bar(image: Any, axes: Sequence[Axes], label: str) -> None:
    """Beside the last of the axes, and as tall as it is drawn."""
    last = axes[-1]
    inches = last.get_position().width * WIDTH
    beside = last.inset_axes((1 + 0.12 / max(inches, 1), 0, 0.14 / max(inches, 1), 1))
    last.figure.colorbar(image, cax=beside, label=label)
