"""Whether the cycles of a pass are worth their time, from their updates' records."""

import numpy as np

from wmwi_mpi.control import constants as c
from wmwi_mpi.qc.convergence import Records, has_fallen, misfit_of


def pays(before: Records, last: Records, is_last_pass: bool) -> bool:
    """Whether the `last` cycle gained enough for another."""
    # A misfit is taken before its update, so a cycle's first ones still tell of the cycle before.
    before, last = (each[len(each) // 2 :] for each in (before, last))
    if not before:
        return misfit_of(last) > c.IN_PHASE
    if misfit_of(last) < c.IN_PHASE or is_last_pass:
        return has_fallen(before, last, c.GAIN)
    # Far from the data, the misfit may rise while the model improves.
    has_advanced = last[-1].get("distance", 0) > (1 + c.ADVANCE) * before[-1].get("distance", 0)
    return has_fallen(before, last, c.GAIN) or has_advanced


def has_served(cycle: Records, pass_number: int, highest: float) -> bool:
    """Whether a rising pass's first cycle has fitted the early arrivals well enough to hand them
    on. An error of phase grows with the frequency, so each misfit is scaled to the `highest`."""
    scaled = [r["misfit"] * highest / max(r["frequencies"]) for r in cycle[len(cycle) // 2 :]]
    enough = c.UNEXPLAINED / 2 ** (pass_number - 1)
    return bool(scaled) and float(np.mean(scaled)) < enough


def has_gained(first: Records, last: Records) -> bool:
    """Over a pass, from its first cycle to its last. One that leaves the data as far off as it
    found them may have drifted anywhere."""
    return misfit_of(last, np.median) < c.IN_PHASE or has_fallen(first, last, c.GAIN, np.median)
