"""MATLAB's files of versions 5 to 7, read by SciPy in a process of its own.

One damaged byte can crash `loadmat`, which would otherwise end the job with no message.
"""

import io
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat


def variables(path: Path) -> dict[str, np.ndarray]:
    """Its arrays of numbers or text. A struct's are named "struct/field"."""
    child = subprocess.run([sys.executable, "-P", __file__, path], capture_output=True)
    if child.returncode:
        complaints = child.stderr.decode(errors="replace").splitlines()
        raise ValueError(complaints[-1] if child.returncode > 0 else "SciPy's reader crashed")
    return dict(np.load(io.BytesIO(child.stdout)))


def _members(name: str, values: Any) -> Iterator[tuple[str, np.ndarray]]:
    if type(values) is not np.ndarray or name.startswith("__"):  # nor objects or sparse arrays
        return
    if values.dtype.names and values.size == 1:
        for field in values.dtype.names:
            yield from _members(f"{name}/{field}", values[field].item())
    elif values.dtype.kind in "biufcU":
        yield name, values.squeeze() if values.dtype.kind == "U" else values


if __name__ == "__main__":
    with zipfile.ZipFile(sys.stdout.buffer, "w") as archive:
        for variable in loadmat(sys.argv[1], appendmat=False).items():
            for name, values in _members(*variable):
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, values)
