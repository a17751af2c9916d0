"""The config's [report] table."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from wmwi_mpi.config.model import Place, Positive, WellLog, as_list
from wmwi_mpi.config.table import Table


def _named(given: Any) -> Any:
    """Places may come without names, and are then numbered."""
    if isinstance(given, dict):
        return given
    return {f"Profile {number}": place for number, place in enumerate(as_list(given), 1)}


Shot = Annotated[int, Field(ge=1, strict=True)]


class ReportSettings(Table):
    """docs/config.md explains every key."""

    shots: Annotated[tuple[Shot, ...], Field(max_length=12), BeforeValidator(as_list)] | None = None
    wells: Annotated[tuple[WellLog, ...], BeforeValidator(as_list)] = ()
    profiles: Annotated[dict[str, Place], BeforeValidator(_named)] = Field(default_factory=dict)
    checkerboard: Positive | Literal[True] | Literal[False] = False
