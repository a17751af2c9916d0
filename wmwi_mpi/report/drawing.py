"""What all figures share. Only the root imports this, and only when it draws."""

import io
from collections.abc import Callable
from typing import Any, TypeVar

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from wmwi_mpi.report.quiet import quiet

T = TypeVar("T")

# Inches. Margins are fixed, because Matplotlib's layout engines triple the time of drawing.
WIDTH, LEFT, TOP, BOTTOM, BAR, LEGEND = 11.0, 0.72, 0.34, 0.52, 0.95, 0.32
DPI = 120
VELOCITY, CHANGE = "viridis", "RdBu_r"
BLUE, RED, GREY, GREEN, INK = "#1f66a8", "#d1495b", "#8a939c", "#2e8b57", "#22282e"
STYLE: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titleweight": "bold",
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ec",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "image.interpolation": "antialiased",
    "text.usetex": False,
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes | None:
        """So that a notebook shows it, though pyplot was never loaded."""
        return png(lambda: self)


def blank(height: float) -> Figure:
    return _Figure((WIDTH, height), dpi=DPI)


def add_axes(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """In inches from the top left corner."""
    tall = figure.get_figheight()
    axes = figure.add_axes((left / WIDTH, 1 - (top + height) / tall, width / WIDTH, height / tall))
    axes.locator_params("x", nbins=max(round(1.8 * width), 3), steps=[1, 2, 5, 10])
    axes.locator_params("y", nbins=max(round(2.2 * height), 3), steps=[1, 2, 5, 10])
    axes.xaxis.set_label_coords(0.5, -0.29 / height)
    axes.yaxis.set_label_coords(-0.5 / width, 0.5)
    return axes


def panels(
    figure: Figure, count: int, height: float, left: float = 0.0, right: float = 0.2, top: float = 0
) -> list[Axes]:
    """A row of equal axes between two margins."""
    cell = (WIDTH - left - right) / count
    return [
        add_axes(figure, left + n * cell + LEFT, top + TOP, cell - LEFT, height)
        for n in range(count)
    ]


def colour_bar(image: Any, beside: Axes, label: str, **options: Any) -> None:
    box = beside.get_position()
    axes = beside.figure.add_axes((box.x1 + 0.1 / WIDTH, box.y0, 0.14 / WIDTH, box.height))
    beside.figure.colorbar(image, cax=axes, label=label, **options).minorticks_off()


def legend_below(figure: Figure, *of: Axes, above: float = 0) -> None:
    named: dict[str, Any] = {}
    for axes in of:
        handles, labels = axes.get_legend_handles_labels()
        named.update(zip(labels, handles, strict=True))
    if named:
        figure.legend(
            list(named.values()),
            list(named),
            loc="lower center",
            bbox_to_anchor=(0.5, above / figure.get_figheight()),
            ncols=len(named),
            columnspacing=1.2,
        )


def styled(draw: Callable[..., T], *arguments: Any) -> T:
    with matplotlib.rc_context(STYLE):
        return draw(*arguments)


def png(draw: Callable[..., Figure | None], *arguments: Any) -> bytes | None:
    """None where there is nothing to show."""
    image = io.BytesIO()
    with quiet(), matplotlib.rc_context(STYLE):
        figure = draw(*arguments)
        if figure is None:
            return None
        options: Any = {"bbox_inches": _filled(figure), "pil_kwargs": {"compress_level": 3}}
        figure.savefig(image, format="png", dpi="figure", **options)
    return image.getvalue()


def _filled(figure: Figure) -> Bbox | None:
    """A narrow model without the blank sides, which would make it tiny on a phone."""
    if figure.texts:
        return None
    boxes = Bbox.union([axes.get_position() for axes in figure.axes])
    if (margin := min(WIDTH * boxes.x0 - LEFT, WIDTH * (1 - boxes.x1) - BAR)) < 1:
        return None
    margin = min([margin, *(each.get_window_extent().x0 / DPI for each in figure.legends)])
    return Bbox.from_extents(margin, 0, WIDTH - margin, figure.get_figheight())


def share_of_width(image: bytes) -> float:
    """A PNG's width, which stands in its header, over that of a whole figure."""
    return round(int.from_bytes(image[16:20]) / (WIDTH * DPI), 3)
