"""Figures of a model's fields other than the velocity."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter

from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.report.drawing import CHANGE, LEGEND, VELOCITY, blank, colour_bar, styled
from wmwi_mpi.report.model_figures import models
from wmwi_mpi.report.sections import Layout, Section, arrange, sections
from wmwi_mpi.survey.density import with_its_density
from wmwi_mpi.survey.fields import FIELDS, PARAMETERS
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.survey.model import Model, fields_of

# The name, the unit and the colours.
STYLES = {
    "shear": ("S velocity", "m/s", VELOCITY),
    "density": ("Density", "kg/m³", "cividis"),
    "quality": ("Q", "", "magma_r"),
    "epsilon": ("ε", "", "YlGnBu"),
    "delta": ("δ", "", "YlGnBu"),
    "tilt": ("Tilt", "degrees", CHANGE),
}
SMALL = 1.8  # inches, the tallest picture of a fixed field


class InvertedFields:
    """The start and the result of each, as large as the velocity."""

    def __init__(self, start: Model, result: Model, names: Collection[str]) -> None:
        self.start, self.result = (fields_of(each, _in_order(names)) for each in (start, result))
        self.planes = sections(start)
        self.layout = Layout(self.planes, 2)
        self.height = len(self.result) * self.layout.height

    def draw(self, figure: Figure, top: float) -> None:
        for number, (name, result) in enumerate(self.result.items()):
            shown = {"start": self.start.get(name, result), "result": result}
            rows = self.layout.rows(figure, top + number * self.layout.height)
            for row, (when, values) in zip(rows, shown.items(), strict=True):
                _show(self.planes, row, name, values, np.array(list(shown.values())), when)


class FixedFields:
    """A small picture of each that varies, in 3-D of one slice, and a line for the uniform ones."""

    def __init__(self, model: Model, inverted: Collection[str] = ()) -> None:
        model = with_its_density(model, {"velocity": model.velocity})
        fields = fields_of(model, _in_order(set(FIELDS) - set(inverted)))
        self.varying = {name: values for name, values in fields.items() if np.ptp(values)}
        self.notes = [
            f"{STYLES[name][0]} is {values.flat[0]:.4g} {STYLES[name][1]}".strip() + " everywhere."
            for name, values in fields.items()
            if name not in self.varying
        ]
        if model.reference_frequency and model.quality is not None:
            self.notes.append(f"The velocity is that at {hertz(model.reference_frequency)}.")
        self.planes = [plane for plane in sections(model) if plane.down == 0][:1]
        count, lengths = len(self.varying), model.grid.lengths
        columns = min(count, 2 if lengths[-1] > 1.5 * lengths[0] or count == 4 else 3)
        self.layout = Layout(self.planes, count, max(columns, 1), SMALL)
        self.height = self.layout.height + LEGEND * bool(self.notes)

    def draw(self, figure: Figure, top: float) -> None:
        rows = self.layout.rows(figure, top)
        for row, (name, values) in zip(rows, self.varying.items(), strict=True):
            _show(self.planes, row, name, values, values)
        if self.notes:
            height = 1 - (top + self.height - LEGEND / 2) / figure.get_figheight()
            figure.text(0.5, height, " ".join(self.notes), ha="center", va="center")


def inverted(run: Run) -> Figure | None:
    return _alone(InvertedFields(run.start, run.model, run.state.model))


def fixed(run: Run) -> Figure | None:
    return _alone(FixedFields(run.model, run.state.model))


def everything(start: Model, result: Model, true: np.ndarray | None) -> Figure:
    """The velocity, and beneath it the other fields."""
    before, after = (fields_of(each, list(PARAMETERS)) for each in (start, result))
    changed = [name for name in before if not np.array_equal(before[name], after[name])]
    upper, lower = InvertedFields(start, result, changed), FixedFields(result, changed)
    figure = models(start, result.velocity, true, upper.height + lower.height)
    upper.draw(figure, figure.get_figheight() - upper.height - lower.height)
    lower.draw(figure, figure.get_figheight() - lower.height)
    return figure


def model_alone(model: Model) -> Figure:
    """The velocity, and beneath it the other fields."""

    def draw() -> Figure:
        planes, others = sections(model), FixedFields(model)
        figure, (row,) = arrange(planes, 1, others.height)
        low, high = model.velocity.min(), model.velocity.max()
        margin = 0.05 * low * (high < 1.001 * low)
        scale = {"cmap": VELOCITY, "vmin": low - margin, "vmax": high + margin}
        for plane, axes in zip(planes, row, strict=True):
            image = plane.show(axes, model.velocity, "Velocity", **scale)
        colour_bar(image, row[-1], "m/s")
        others.draw(figure, figure.get_figheight() - others.height)
        return figure

    return styled(draw)


def _alone(fields: InvertedFields | FixedFields) -> Figure | None:
    if not fields.height:
        return None
    figure = blank(fields.height)
    fields.draw(figure, 0)
    return figure


def _in_order(names: Collection[str]) -> list[str]:
    return [name for name in STYLES if name in names]


def _show(
    planes: list[Section],
    row: list[Axes],
    name: str,
    values: np.ndarray,
    spanning: np.ndarray,
    when: str = "",
) -> None:
    """On a scale that holds the values of `spanning`. That of Q is even in 1/Q."""
    title, unit, colours = STYLES[name]
    low, high = spanning.min(), spanning.max()
    bar: dict[str, Any] = {}
    if name == "quality":
        values, low, high = 1 / values, 0, 1 / low
        qualities = [float(f"{1 / (part * high):.2g}") for part in (0.1, 0.3, 0.6, 0.94)]
        bar = {
            "ticks": [1 / q for q in qualities],
            "format": FixedFormatter([f"{q:g}" for q in qualities]),
        }
    elif name == "tilt" or low < 0:
        low, high, colours = -max(-low, high), max(-low, high), CHANGE
    for plane, axes in zip(planes, row, strict=True):
        label = f"{title} {when}".strip()
        image = plane.show(axes, values, label, cmap=colours, vmin=low, vmax=high)
    colour_bar(image, row[-1], unit or title, **bar)
