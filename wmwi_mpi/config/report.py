"""The config's [report] table."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from wmwi_mpi.config.model import Number, Positive, Units, as_list
from wmwi_mpi.config.table import Table


def _named(given: Any) -> Any:
    """Places may come without names, and are then numbered."""
    if isinstance(given, dict):
        return given
    return {f"Profile {number}": place for number, place in enumerate(as_list(given), 1)}


Place = Annotated[tuple[Number, ...], Field(min_length=1, max_length=2), BeforeValidator(as_list)]
Shot = Annotated[int, Field(ge=1, strict=True)]


class WellLog(Table):
    """A vertical well at x, or in 3-D at (x, y)."""

    file: Path
    at: Place
    name: str | None = None
    curve: str | None = None
    units: Units | None = None
    depth_shift: Number = 0.0


class ReportSettings(Table):
    """docs/config.md explains every key."""

    shots: Annotated[tuple[Shot, ...], Field(max_length=12), BeforeValidator(as_list)] | None = None
    wells: Annotated[tuple[WellLog, ...], BeforeValidator(as_list)] = ()
    profiles: Annotated[dict[str, Place], BeforeValidator(_named)] = Field(default_factory=dict)
    checkerboard: Positive | Literal[True] | Literal[False] = False
