"""Source amplitudes α that minimise a quadratic, as far as `source` leaves them free."""

import numpy as np

from wmwi_mpi.inversion.problem import Problem
from wmwi_mpi.inversion.traces import ratio


def given(problem: Problem) -> np.ndarray:
    """The part of α that is not fitted."""
    return problem.signatures * (problem.settings.source == "known")


def fitted(problem: Problem, correlation: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The part that minimises Σ energy |α|² − 2 Re(conj(α) correlation). Collective."""
    source, signatures = problem.settings.source, problem.signatures
    if source != "shared":
        return ratio(correlation, energy) * (source == "fit")
    terms = np.stack([signatures * correlation, signatures**2 * energy])
    terms = terms.reshape(2, len(problem.frequencies), -1)
    sums = problem.ranks.peers.sum(terms.sum(axis=-1))
    return signatures * np.repeat(ratio(*sums), terms.shape[-1])
