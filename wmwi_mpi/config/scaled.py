"""Values that a config may give in SI units, or as a count of wavelengths or of periods."""

import re
from typing import Annotated, ClassVar

from pydantic import AfterValidator, NonNegativeFloat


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


def _lasting(text: str) -> Periods:
    if not (periods := Periods(text)).number:
        raise ValueError("a decay takes more than 0 periods; for none, set damping = 0")
    return periods


Length = NonNegativeFloat | Annotated[str, AfterValidator(lambda text: Wavelengths(text))]
Damping = NonNegativeFloat | Annotated[str, AfterValidator(_lasting)]


def metres(length: float | str, wavelength: float) -> float:
    return length.number * wavelength if isinstance(length, Wavelengths) else float(length)


def per_second(damping: float | str, frequency: float) -> float:
    """γ. A count of periods is the time in which exp(−γt) falls to 1/e."""
    return frequency / damping.number if isinstance(damping, Periods) else float(damping)
