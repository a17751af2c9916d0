"""Common-image gathers, their stack, and how flat they are."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage


@dataclass(frozen=True, eq=False)
class Image:
    """gathers:  (offsets, z, x) or (offsets, z, y, x): each offset class's part of the image
    flatness: see `flatness`
    """

    gathers: np.ndarray
    flatness: float

    @property
    def stack(self) -> np.ndarray:
        """The band-limited relative change of velocity."""
        return self.gathers.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Migration:
    """The same data, migrated in the starting model and in the result.

    offsets: the middle of each class, in metres
    band:    the lowest and the highest frequency, in Hz, without their tapers
    """

    start: Image
    result: Image
    offsets: np.ndarray
    band: tuple[float, float]


def flatness(gathers: np.ndarray, window: np.ndarray) -> float:
    """The mean correlation between different offsets at the same place: 1 if all show the same
    reflectors at the same depths, whatever their amplitudes, and 0 if they are unrelated. Strong
    reflectors count most. Amplitudes are taken over a Gaussian `window`, in cells for each axis."""

    def pairs(values: np.ndarray) -> float:
        return float((values.sum(axis=0) ** 2).sum() - (values**2).sum())

    gathers = gathers.astype(float)
    most = pairs(np.sqrt(ndimage.gaussian_filter(gathers**2, (0, *window))))
    return pairs(gathers) / most if most > 1e-9 * (gathers**2).sum() else float("nan")
