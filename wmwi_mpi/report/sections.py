"""Planes through a model: itself in 2-D, and three slices in 3-D. Only a long line is stretched."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wmwi_mpi.report.drawing import BAR, BOTTOM, LEFT, TOP, WIDTH, add_axes, blank
from wmwi_mpi.report.units import length_unit
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, air

TALLEST = 4.0  # inches
LONGEST = 7  # times its depth: a longer line is drawn with vertical exaggeration


@dataclass(frozen=True, eq=False)
class Section:
    """`down` and `across` are array axes. In 3-D the third is cut at `cut` metres. Nodes in
    the `air` are left blank."""

    grid: Grid
    down: int
    across: int
    cut: float = 0.0
    air: np.ndarray | None = None

    @property
    def stretch(self) -> int:
        lengths = self.grid.lengths
        return math.ceil(lengths[1] / lengths[0] / LONGEST) if len(lengths) == 2 else 1

    def show(self, axes: Axes, values: np.ndarray, title: str | None, **colours: Any) -> Any:
        """`values` may have any number of nodes between the grid's corners. With no `title` they
        are laid over what is there."""
        grid, unit = self.grid, length_unit(self.grid)
        names = "zx" if grid.dimension == 2 else "zyx"
        if self.air is not None:
            each = zip(grid.shape, values.shape, strict=True)
            nearest = np.ix_(*(np.linspace(0, n - 1, m).round().astype(int) for n, m in each))
            values = np.ma.masked_where(self.air[nearest], values)
        if grid.dimension == 3:
            normal = 3 - self.down - self.across
            part = (self.cut - grid.axes[normal][0]) / grid.lengths[normal]
            values = values.take(round(part * (values.shape[normal] - 1)), normal, mode="clip")
            title = title and f"{title}, {names[normal]} = {unit.text(self.cut)}"
        edges = []
        for axis, nodes in zip((self.down, self.across), values.shape, strict=True):
            half = np.array([-0.5, 0.5]) * grid.lengths[axis] / (nodes - 1)
            edges.append((grid.axes[axis][[0, -1]] + half) / unit.size)
        (top, bottom), (left, right) = edges
        extent = left, right, bottom, top
        image = axes.imshow(values, extent=extent, aspect=self.stretch, **colours)
        if title:
            axes.set_title(title + f", depth stretched {self.stretch} times" * (self.stretch > 1))
            axes.set_xlabel(f"{names[self.across]} ({unit.name})")
            axes.set_ylabel(f"{names[self.down]} ({unit.name})")
        if self.down:  # a map has y upwards
            axes.set_ylim(top, bottom)
        return image

    def mark(self, axes: Axes, points: np.ndarray, **style: Any) -> None:
        """Points are projected on the plane."""
        across, down = points.T[::-1][[self.across, self.down]] / length_unit(self.grid).size
        style.setdefault("linestyle", "")
        axes.plot(across, down, clip_on=False, scalex=False, scaley=False, **style)


def sections(model: Model, through: Sequence[float] | None = None) -> list[Section]:
    """In 3-D they meet at the point `through`, or at the centre."""
    grid, above = model.grid, None if model.topography is None else air(model)
    if grid.dimension == 2:
        return [Section(grid, 0, 1, air=above)]
    z, y, x = [axis[len(axis) // 2] for axis in grid.axes] if through is None else through[::-1]
    return [Section(grid, *plane, above) for plane in ((1, 2, z), (0, 2, y), (0, 1, x))]


class Layout:
    """A row of axes for each of `count` models, on one scale."""

    def __init__(
        self, planes: list[Section], count: int, columns: int = 0, tallest: float = TALLEST
    ) -> None:
        widths = np.array([plane.grid.lengths[plane.across] for plane in planes])
        heights = np.array([plane.stretch * plane.grid.lengths[plane.down] for plane in planes])
        aspect = heights.max() / widths.sum()
        self.count, self.columns = (
            count,
            columns
            or (
                1 if aspect < 0.45 or len(planes) > 1 else 2 if count == 4 and aspect < 2 else count
            ),
        )
        margins = LEFT * len(planes) + BAR
        scale = min((WIDTH / self.columns - margins) / widths.sum(), tallest / heights.max())
        self.widths, self.heights = scale * widths, scale * heights
        self.wide, self.tall = self.widths.sum() + margins, self.heights.max() + TOP + BOTTOM
        self.height = math.ceil(count / self.columns) * self.tall

    def rows(self, figure: Figure, top: float = 0) -> list[list[Axes]]:
        rows = []
        for model in range(self.count):
            row, column = divmod(model, self.columns)
            left = WIDTH / 2 + (column - self.columns / 2) * self.wide
            lefts = left + np.cumsum(LEFT + self.widths) - self.widths
            boxes = zip(lefts, self.widths, self.heights, strict=True)
            rows.append(
                [add_axes(figure, x, top + row * self.tall + TOP, *size) for x, *size in boxes]
            )
        return rows


def arrange(planes: list[Section], count: int, below: float = 0) -> tuple[Figure, list[list[Axes]]]:
    """A figure with room `below`, and a row of axes for each of `count` models."""
    layout = Layout(planes, count)
    figure = blank(layout.height + below)
    return figure, layout.rows(figure)
