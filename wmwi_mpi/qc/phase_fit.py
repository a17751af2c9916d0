"""How well one frequency is fitted, in phase and without its random noise."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from wmwi_mpi.qc import fit
from wmwi_mpi.qc.phase_residual import Paths
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.survey.gathers import ratio

FEW_OFF, MANY_OFF, TOO_NOISY = 0.015, 0.05, 0.25  # shares of the traces


@dataclass(frozen=True)
class PhaseFit:
    """off, at_random: the shares of traces out of phase, with their neighbours and alone
    misfit:         without white noise
    whole, phases:  the misfit with it, and that of the phases alone
    """

    frequency: float
    off: float
    at_random: float
    misfit: float
    whole: float
    phases: float

    @property
    def is_random(self) -> bool:
        return self.at_random >= TOO_NOISY

    @property
    def is_coherent(self) -> bool:
        """Whether neighbouring traces or shots share most of the residual's energy."""
        return 2 * self.misfit**2 > self.whole**2

    @property
    def is_in_phase(self) -> bool:
        return self.off < MANY_OFF and not self.is_random

    @property
    def is_close(self) -> bool:
        return self.off < FEW_OFF and self.misfit < 0.3 and not self.is_random

    @property
    def is_near(self) -> bool:
        return self.off < 0.08 and self.misfit < 0.5

    def described(self, rank: str) -> str:
        return (
            f"At {hertz(self.frequency)}, the {rank} frequency, the misfit is {self.whole:.2f}, or "
            f"{self.misfit:.2f} without random noise, and {self.off + self.at_random:.0%} of the "
            "traces are over a quarter cycle off."
        )


def phase_fits(compared: Iterable[tuple[Data, np.ndarray]]) -> tuple[Paths, list[PhaseFit]]:
    paths, fits = None, []
    for data, predicted in compared:
        paths = paths or Paths(data)
        levelled = replace(data, values=data.values * ratio(abs(predicted), abs(data.values)))
        misfits = fit.misfits(data, predicted), fit.misfits(levelled, predicted)
        modelled = predicted * fit.signatures(data, predicted)[..., None]
        for frequency, d, g, *own in zip(
            data.frequencies, data.values, modelled, *misfits, strict=True
        ):
            off, at_random = paths.out_of_phase(d, g)
            fits.append(PhaseFit(frequency, off, at_random, paths.coherent_misfit(d, g), *own))
    assert paths is not None
    return paths, fits
