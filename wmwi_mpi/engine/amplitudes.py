"""Source amplitudes α, as far as `source` gives them or leaves them to be fitted."""

from dataclasses import dataclass

import numpy as np

from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.gathers import ratio


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """Of this rank's rows, which hold the same shots at each of its `frequencies`.

    signatures: (rows), the α that a source of unit strength has in the scaled data
    """

    source: str
    signatures: np.ndarray
    frequencies: int
    peers: Group

    @property
    def given(self) -> np.ndarray:
        """The part of α that is not fitted."""
        return self.signatures * (self.source == "known")

    def fitted(self, correlation: np.ndarray, energy: np.ndarray) -> np.ndarray:
        """The part that minimises Σ energy |α|² − 2 Re(conj(α) correlation). Collective.

        The arguments are (rows, ...), and each place along the further axes is a fit of its own.
        """
        if self.source != "shared":
            return ratio(correlation, energy) * (self.source == "fit")
        shots, further = len(energy) // self.frequencies, energy.shape[1:]
        signatures = self.signatures.reshape(-1, *[1] * len(further))
        terms = np.stack([signatures * correlation, signatures**2 * energy])
        sums = self.peers.sum(terms.reshape(2, self.frequencies, shots, *further).sum(axis=2))
        return signatures * np.repeat(ratio(*sums), shots, axis=0)
