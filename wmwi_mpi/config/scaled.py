"""Values that a config may give as a text with a unit: wavelengths, periods or a wall time."""

import re
from typing import Annotated, ClassVar

from pydantic import AfterValidator, NonNegativeFloat, PositiveInt


class _Count(str):
    """A text such as "2 wavelengths", parsed once. It stays a text, as the config gave it."""

    unit: ClassVar[str]
    otherwise: ClassVar[str]
    number: float

    def __init__(self, text: str) -> None:
        found = re.fullmatch(rf"\s*(\d+\.?\d*|\.\d+)\s*{self.unit}s?\s*", text)
        if not found:
            raise ValueError(f'give {self.otherwise}, or a text such as "2 {self.unit}s"')
        self.number = float(found[1])


class Wavelengths(_Count):
    unit, otherwise = "wavelength", "metres as a number"


class Periods(_Count):
    unit, otherwise = "period", "a number in 1/s"


class Duration(str):
    """A text such as "30 min"."""

    seconds: float

    def __init__(self, text: str) -> None:
        units = r"(s|sec|second)|(min|minute)|(h|hr|hour)"
        found = re.fullmatch(rf"\s*(\d+\.?\d*|\.\d+)\s*(?:{units})s?\s*", text, re.IGNORECASE)
        if not found or not float(found[1]):
            raise ValueError('give a number of updates, or a time such as "30 min" or "2 h"')
        self.seconds = float(found[1]) * (1 if found[2] else 60 if found[3] else 3600)


def _lasting(text: str) -> Periods:
    if not (periods := Periods(text)).number:
        raise ValueError("a decay takes more than 0 periods; for none, set damping = 0")
    return periods


Length = NonNegativeFloat | Annotated[str, AfterValidator(lambda text: Wavelengths(text))]
Damping = NonNegativeFloat | Annotated[str, AfterValidator(_lasting)]
Budget = PositiveInt | Annotated[str, AfterValidator(lambda text: Duration(text))]


def metres(length: float | str, wavelength: float) -> float:
    return length.number * wavelength if isinstance(length, Wavelengths) else float(length)


def per_second(damping: float | str, frequency: float) -> float:
    """γ. A count of periods is the time in which exp(−γt) falls to 1/e."""
    return frequency / damping.number if isinstance(damping, Periods) else float(damping)
