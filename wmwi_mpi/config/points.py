"""The sources or the receivers of a made-up survey, as the config describes them."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from wmwi_mpi.config.model import Point
from wmwi_mpi.config.table import Table


class Points(Table):
    """A line or a plane (`first`, `last`), a circle or a sphere (`centre`, `radius`), a list, or
    a file. A bare list or path is short for the last two."""

    first: Point | None = None
    last: Point | None = None
    centre: Point | None = None
    radius: PositiveFloat | None = None
    turn: float = 0.0
    count: PositiveInt | tuple[PositiveInt, PositiveInt] | None = None
    points: Annotated[list[Point], Field(min_length=1)] | None = None
    file: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"file": given}
        return {"points": given} if isinstance(given, list) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [{"first", "last", "count"}, {"centre", "radius", "count"}, {"points"}, {"file"}]
        if {key for key, value in self if value is not None} - {"turn"} not in forms:
            raise ValueError(
                "give {first, last, count}, {centre, radius, count}, a list of points, or a file"
            )
        points = self.points or [p for p in (self.first, self.last, self.centre) if p]
        if len({len(point) for point in points}) > 1:
            raise ValueError("give every point the same number of coordinates")
        if isinstance(self.count, tuple) and len(self.first or ()) != 3:
            raise ValueError("two counts make a plane in 3-D, from first to last; give one here")
        return self
