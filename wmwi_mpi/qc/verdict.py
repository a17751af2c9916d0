"""Whether a result can be trusted, judged without a true model.

The misfit does not tell: a model that is a cycle off can fit one frequency closely. It cannot fit
a wide band. In a narrow one it needs rough structure to hide the step from one cycle to the next,
so the step shows once that structure is blurred. docs/outputs.md gives the runs behind the limits.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter

from wmwi_mpi.qc import causes, fit
from wmwi_mpi.qc.phase_residual import Paths
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz, hertz_range
from wmwi_mpi.survey.model import Model

BLUR = 0.5  # wavelengths
WIDE_BAND = 1.4  # a whole cycle at one end of such a band is over a quarter off at the other
SETTLED = 0.05  # the last changes of the model, over the largest
AT_REST = 0.01  # the change of the model in an update
# Shares of the traces
FEW_OFF, MANY_OFF, MANY_SLIPPED, NEARLY_ALL, TOO_NOISY = 0.015, 0.05, 0.2, 0.9, 0.25


@dataclass(frozen=True)
class Verdict:
    """Whether a result can be trusted, judged from the data alone. `str` gives it as one text.

    answer:  "fits", "cycle skipped" or "cannot tell"; docs/outputs.md explains each
    reasons: sentences that give the evidence, and what to try
    """

    answer: Literal["fits", "cycle skipped", "cannot tell"]
    reasons: tuple[str, ...]

    def __str__(self) -> str:
        return " ".join([f"{self.answer}.", *self.reasons])


@dataclass(frozen=True)
class _Fit:
    """At one frequency: the shares of traces out of phase, and the misfit without white noise.
    `whole` is the misfit with it, and `phases` that of the phases alone."""

    frequency: float
    off: float
    at_random: float
    misfit: float
    whole: float
    phases: float

    @property
    def is_close(self) -> bool:
        return self.off < FEW_OFF and self.misfit < 0.3 and self.at_random < TOO_NOISY

    @property
    def is_near(self) -> bool:
        return self.off < 0.08 and self.misfit < 0.5

    def __str__(self) -> str:
        return (
            f"At {hertz(self.frequency)}, {self.off:.0%} of the traces are over a quarter cycle "
            f"off and the misfit is {self.misfit:.2f}, leaving random noise aside."
        )


def judge(
    compared: Iterable[tuple[Data, np.ndarray]],
    changes: Sequence[float],
    smooth: Callable[[], tuple[np.ndarray, np.ndarray]],
    is_improving: bool = True,
) -> Verdict:
    """compared: the data and unit sources' traces in the result, at one rising frequency after
              another, so that a large survey is never copied whole
    changes:  of the model, in each update
    smooth:   gives the lowest frequency's traces in the result and in `blurred`; it is called
              only where needed
    """
    paths, fits = _fits(compared)
    if all(each.at_random >= TOO_NOISY for each in fits):
        reason = (
            "At every frequency the phase of half the traces or more is random against the "
            "model's: noise rules, or the model is far off and the receivers too sparse to show it."
        )
        return Verdict("cannot tell", (reason, causes.NOISE))
    first = next(n for n, each in enumerate(fits) if each.at_random < TOO_NOISY)
    lowest, worst = fits[first], max(fits[first:], key=lambda each: each.misfit)
    close = [each for each in fits if each.is_close]
    facts = tuple(map(str, dict.fromkeys([lowest, worst])))
    if noisy := [hertz(each.frequency) for each in fits if each.at_random >= TOO_NOISY]:
        facts += (f"At {', '.join(noisy)} the residual looks like noise, and tells nothing.",)
    cure = causes.SKIPPED

    if lowest.off >= MANY_OFF and close:
        reason = (
            f"Yet {hertz(close[-1].frequency)} is fitted: that is a wrong cycle, unless the lower "
            "frequency holds coherent noise."
        )
        return Verdict("cycle skipped", (str(lowest), reason, cure))
    if lowest.off >= MANY_OFF and len(changes) > 3 and max(changes[-3:]) < SETTLED * max(changes):
        reason = "The model has stopped changing: that is a wrong cycle, or the wrong physics."
        return Verdict("cycle skipped", (str(lowest), reason, cure))

    converged = lowest.is_close and all(each.is_near for each in fits)
    is_wide = lowest.is_close and close[-1].frequency >= WIDE_BAND * lowest.frequency
    if converged and is_wide:
        reason = (
            "The result is in phase with the data from "
            f"{hertz_range(lowest.frequency, close[-1].frequency)}. A cycle-skipped model could "
            "not fit so wide a band."
        )
        return Verdict("fits", (reason, *facts))

    same, slipped = paths.cycles(*smooth()) if close and not is_wide else (0.0, 0.0)
    # Where arrivals interfere, the blur slips some traces even in the true model: 15 % in Marmousi.
    if slipped >= max(MANY_SLIPPED, 1 - same - slipped):
        reason = (
            f"With the update blurred over half a wavelength, {slipped:.0%} of the traces arrive "
            "a whole cycle from where the result has them: it fits by rough structure, and not "
            "by its traveltimes."
        )
        return Verdict("cycle skipped", (reason, *facts, cure))
    if not converged:
        is_noisy, in_phase = bool(noisy), [each.off < MANY_OFF for each in fits]
        phases, both = np.mean([(each.phases, each.whole) for each in fits], axis=0)
        cause = causes.likely_cause(phases, both, is_noisy, in_phase, is_improving)
        return Verdict("cannot tell", ("The result does not explain the data.", cause, *facts))
    kept = f"With the update blurred over half a wavelength, {same:.0%} of the traces stay in phase"
    if same >= NEARLY_ALL:
        return Verdict("fits", (f"{kept}: the result's traveltimes explain the data.", *facts))
    reason = (
        f"{kept} and {slipped:.0%} move by a whole cycle, as with a skipped cycle, but also with "
        "interfering arrivals. To decide, fit up to "
        f"{hertz(WIDE_BAND * lowest.frequency, 3)} or more."
    )
    return Verdict("cannot tell", (reason, *facts))


def judge_early_arrivals(
    compared: Iterable[tuple[Data, np.ndarray]], change: float
) -> Verdict | None:
    """For damped data whose amplitudes and later arrivals no acoustic model explains. Their phase
    must be right at every frequency of a wide band, which leaves no room for a wrong cycle. Some
    stray traces may remain, once the model's `change` in an update shows that none is being won."""
    fits = _fits(compared)[1]
    worst, low, high = max(fits, key=lambda each: each.off), fits[0].frequency, fits[-1].frequency
    is_in_phase = worst.off < (1 - NEARLY_ALL if change < AT_REST else FEW_OFF)
    if high < WIDE_BAND * low or not is_in_phase or any(f.at_random >= TOO_NOISY for f in fits):
        return None
    reason = (
        f"The result is in phase with the early arrivals from {hertz_range(low, high)}. A "
        "cycle-skipped model could not fit so wide a band."
    )
    limit = (
        "The data hold more than the acoustic equation does, so trust the image's large "
        "features, and not its fine detail."
    )
    return Verdict("fits", (reason, limit, str(worst)))


def _fits(compared: Iterable[tuple[Data, np.ndarray]]) -> tuple[Paths, list[_Fit]]:
    paths, fits = None, []
    for data, predicted in compared:
        paths = paths or Paths(data)
        misfits = fit.misfits(data, predicted), causes.misfit_of_phases(data, predicted)
        modelled = predicted * fit.signatures(data, predicted)[..., None]
        for frequency, d, g, *own in zip(
            data.frequencies, data.values, modelled, *misfits, strict=True
        ):
            off, at_random = paths.out_of_phase(d, g)
            fits.append(_Fit(frequency, off, at_random, paths.coherent_misfit(d, g), *own))
    assert paths is not None
    return paths, fits


def blurred(start: Model, velocity: np.ndarray, frequency: float) -> np.ndarray:
    """With only the update's long wavelengths, in slowness, which keeps traveltimes."""
    cells = BLUR * start.velocity.mean() / frequency / np.array(start.grid.spacing)
    change = gaussian_filter(1 / velocity - 1 / start.velocity, cells, mode="nearest")
    if start.frozen is not None:
        change = np.where(start.frozen, 0, change)
    return 1 / (1 / start.velocity + change).clip(1 / velocity.max(), 1 / velocity.min())
