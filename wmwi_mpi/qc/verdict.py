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

from wmwi_mpi.qc import causes, convergence
from wmwi_mpi.qc.phase_fit import FEW_OFF, MANY_OFF, PhaseFit, phase_fits
from wmwi_mpi.qc.phase_residual import Paths
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz, hertz_range
from wmwi_mpi.survey.model import Model

BLUR = 0.5  # wavelengths
WIDE_BAND = 1.4  # a whole cycle at one end of such a band is over a quarter off at the other
MANY_SLIPPED, NEARLY_ALL = 0.2, 0.9  # shares of the traces
UNEXPLAINED = "The result does not explain the data."


@dataclass(frozen=True)
class Verdict:
    """Whether a result can be trusted, judged from the data alone. `str` gives it as one text.

    answer:  "fits", "cycle skipped" or "cannot tell"; docs/outputs.md explains each
    reasons: first one plain sentence, then the evidence and what to try
    """

    answer: Literal["fits", "cycle skipped", "cannot tell"]
    reasons: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.answer}. " + "\n  ".join(self.reasons)


def explained(verdict: Verdict, *more: str | None) -> Verdict:
    """With those of these reasons that there are, after its own."""
    return Verdict(verdict.answer, tuple(dict.fromkeys([*verdict.reasons, *filter(None, more)])))


def judge(
    compared: Iterable[tuple[Data, np.ndarray]],
    changes: Sequence[float],
    smooth: Callable[[], tuple[np.ndarray, np.ndarray]],
    is_improving: bool = True,
    is_cycled: bool = False,
    evident: Callable[[], str | None] = lambda: None,
) -> Verdict:
    """compared: the data and unit sources' traces in the result, at one rising frequency after
              another, so that a large survey is never copied whole
    changes:  of the model, in each update
    smooth:   gives the lowest frequency's traces in the result and in `blurred`; it is called
              only where needed
    is_improving, is_cycled: as `causes.likely_cause` takes them
    evident:  gives a cause that would explain any failure, if there is one
    """
    paths, fits = phase_fits(compared)
    verdict = _by_phase(
        paths, fits, changes, smooth, causes.likely_cause(fits, is_improving, is_cycled)
    )
    if verdict.answer != "fits" and (cause := evident()):
        return Verdict("cannot tell", (UNEXPLAINED, cause, *_facts(fits[0], fits)))
    return verdict


def _by_phase(
    paths: Paths,
    fits: Sequence[PhaseFit],
    changes: Sequence[float],
    smooth: Callable[[], tuple[np.ndarray, np.ndarray]],
    cause: str,
) -> Verdict:
    if not (telling := [each for each in fits if not each.is_random]):
        reason = "At every frequency, the phases are too scattered to show the cycle."
        return Verdict("cannot tell", (reason, cause, *_facts(fits[0], fits)))
    lowest, close = telling[0], [each for each in fits if each.is_close]
    facts, cure = _facts(lowest, fits), causes.SKIPPED
    if noisy := [hertz(each.frequency) for each in fits if each.is_random]:
        facts += (f"At {', '.join(noisy)} the phases are too scattered to show the cycle.",)

    if lowest.off >= MANY_OFF and close:
        reason = (
            f"The result is out of phase at {hertz(lowest.frequency)} but fits "
            f"{hertz(close[-1].frequency)}: that is a wrong cycle, unless the lower frequency "
            "holds coherent noise."
        )
        return Verdict("cycle skipped", (reason, cure, *facts))
    if lowest.off >= MANY_OFF and convergence.has_stopped(changes):
        reason = (
            f"The model has stopped changing, out of phase at {hertz(lowest.frequency)}: that is "
            "a wrong cycle, or the wrong physics."
        )
        return Verdict("cycle skipped", (reason, cure, *facts))

    converged = lowest.is_close and all(each.is_near for each in fits)
    is_wide = lowest.is_close and close[-1].frequency >= WIDE_BAND * lowest.frequency
    if converged and is_wide:
        reason = (
            "The result is in phase with the data from "
            f"{hertz_range(lowest.frequency, close[-1].frequency)}, a band too wide "
            "for a skipped cycle."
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
        return Verdict("cycle skipped", (reason, cure, *facts))
    if not converged:
        return Verdict("cannot tell", (UNEXPLAINED, cause, *facts))
    kept = f"With the update blurred over half a wavelength, {same:.0%} of the traces stay in phase"
    if same >= NEARLY_ALL:
        return Verdict("fits", (f"{kept}: the result's traveltimes explain the data.", *facts))
    narrow = "The fitted band is too narrow to rule out a skipped cycle."
    reason = (
        f"{kept} and {slipped:.0%} move by a whole cycle, as with a skipped cycle, but also with "
        "interfering arrivals. To decide, fit up to "
        f"{hertz(WIDE_BAND * lowest.frequency, 3)} or more."
    )
    return Verdict("cannot tell", (narrow, reason, *facts))


def judge_early_arrivals(
    compared: Iterable[tuple[Data, np.ndarray]], change: float
) -> Verdict | None:
    """For damped data whose amplitudes and later arrivals no acoustic model explains. Their phase
    must be right at every frequency of a wide band, which leaves no room for a wrong cycle. Some
    stray traces may remain, once the model's `change` in an update shows that none is being won."""
    fits = phase_fits(compared)[1]
    low, high = fits[0].frequency, fits[-1].frequency
    most_off = 1 - NEARLY_ALL if change < convergence.AT_REST else FEW_OFF
    if high < WIDE_BAND * low or any(each.off >= most_off or each.is_random for each in fits):
        return None
    reason = (
        f"The result is in phase with the early arrivals from {hertz_range(low, high)}, a band "
        "too wide for a skipped cycle."
    )
    limit = (
        "The data hold more than the acoustic equation does, so trust the image's large "
        "features, and not its fine detail."
    )
    return Verdict("fits", (reason, limit, *_facts(fits[0], fits)))


def with_settling(verdict: Verdict, history: convergence.Records, cause: str | None) -> Verdict:
    """Says whether the model has settled. One that still moves is one of many that fit, so its
    fit is no evidence. `cause` is one that the residual shows."""
    if not (last := convergence.last_updates(history)):
        return verdict
    motion = convergence.motion(last)
    is_settled = motion < convergence.UNSETTLED
    fact = (
        f"The last updates each changed the model by {convergence.typical_change(last):.1%}, which "
        f"is {motion:.0%} of its whole change, so it has {'' if is_settled else 'not '}settled."
    )
    if verdict.answer != "fits" or is_settled:
        return explained(verdict, fact)
    if not convergence.is_restless(history):
        line = "The result is in phase with the data, but the model has not settled."
        return Verdict("fits", (line, fact, *verdict.reasons))
    if convergence.is_improving(history):
        doubt, cause = "The data are fitted, but the model has not settled.", causes.UNDER_WAY
    else:
        doubt = "The data are fitted, but the model keeps changing for no gain."
    return Verdict("cannot tell", (doubt, cause or causes.DISAGREEMENT, fact, *verdict.reasons))


def _facts(lowest: PhaseFit, fits: Sequence[PhaseFit]) -> tuple[str, ...]:
    worst = max(fits, key=lambda each: each.whole)
    if worst is lowest:
        return (worst.described("worst" if len(fits) > 1 else "only"),)
    return lowest.described("lowest" if lowest is fits[0] else "lowest clear"), worst.described(
        "worst"
    )


def blurred(start: Model, velocity: np.ndarray, frequency: float) -> np.ndarray:
    """With only the update's long wavelengths, in slowness, which keeps traveltimes."""
    cells = BLUR * start.velocity.mean() / frequency / np.array(start.grid.spacing)
    change = gaussian_filter(1 / velocity - 1 / start.velocity, cells, mode="nearest")
    if start.frozen is not None:
        change = np.where(start.frozen, 0, change)
    return 1 / (1 / start.velocity + change).clip(1 / velocity.max(), 1 / velocity.min())
