"""Units that suit the scale, from the crust to ultrasound."""

from typing import NamedTuple

from wmwi_mpi.survey.frequency import UNITS
from wmwi_mpi.survey.grid import Grid


class Unit(NamedTuple):
    name: str
    size: float  # in metres, hertz or seconds

    def text(self, value: float) -> str:
        return f"{value / self.size:.4g} {self.name}"


def length_unit(grid: Grid) -> Unit:
    return extent_unit(max(grid.lengths))


def extent_unit(metres: float) -> Unit:
    return _fitting(metres / 2, km=1e3, m=1, mm=1e-3, um=1e-6)


def frequency_unit(frequency: float) -> Unit:
    return _fitting(frequency, **UNITS)


def time_unit(seconds: float) -> Unit:
    return _fitting(2 * seconds, s=1, ms=1e-3, us=1e-6, ns=1e-9)


def _fitting(value: float, **sizes: float) -> Unit:
    """The largest unit in which the value is at least 1."""
    units = [Unit(name.replace("u", "µ"), size) for name, size in sizes.items()]
    return next((unit for unit in units if value >= unit.size), units[-1])
