"""The data as one model update is to fit them."""

from dataclasses import dataclass

import numpy as np

LEAST_TRUST = 0.5  # a trace with less does not count in the misfit


@dataclass(frozen=True, eq=False)
class Calibrated:
    """values: (nf, ns, nc), zero where a trace is left out
    trust:  like `values`, a weight from 0 to 1
    shots:  (nf, ns, 1), each shot's factor, which the values still hold
    """

    values: np.ndarray
    trust: np.ndarray
    shots: np.ndarray

    @property
    def trusted(self) -> np.ndarray:
        return np.where(self.trust > LEAST_TRUST, self.values, 0)
