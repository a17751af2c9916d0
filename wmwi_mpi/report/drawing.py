"""What all figures share. Only the root imports this, and only when it draws."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

WIDTH = 11.0  # inches
VELOCITY, CHANGE = "viridis", "RdBu_r"
BLUE, RED, GREY, GREEN, INK = "#1f66a8", "#d1495b", "#8a939c", "#2e8b57", "#22282e"
STYLE: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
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


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, np.ndarray]:
    figure = Figure((WIDTH, height), dpi=120, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def png(draw: Callable[..., Figure | None], *arguments: Any) -> bytes | None:
    """None where there is nothing to show."""
    image = io.BytesIO()
    with matplotlib.rc_context(STYLE):
        figure = draw(*arguments)
        if figure is None:
            return None
        figure.savefig(image, format="png", dpi="figure", pil_kwargs={"compress_level": 3})
    return image.getvalue()
