"""The schedule that a run gets when it names only a band of frequencies."""

from typing import Any

import numpy as np

from wmwi_mpi.errors import InputError


def stages_for_band(band: tuple[float, float], held: np.ndarray | None) -> list[dict[str, Any]]:
    """Stage keys, each of which yields to the same key in the config."""
    low, high = band
    count = 1 + int(np.ceil(np.log(high / low) / np.log(1.2)))
    frequencies = np.array([float(f"{f:.4g}") for f in np.geomspace(low, high, count)])
    if held is not None:
        usable = held[(held >= low * (1 - 1e-6)) & (held <= high * (1 + 1e-6))]
        if not usable.size:
            raise InputError(
                f"the data hold no frequency in the band {low:g} to {high:g} Hz; they run from "
                f"{held.min():g} to {held.max():g} Hz"
            )
        frequencies = usable[abs(usable - frequencies[:, None]).argmin(axis=1)]
    return [{"frequencies": [[f] for f in np.unique(frequencies).tolist()], "cycles": 4}]
