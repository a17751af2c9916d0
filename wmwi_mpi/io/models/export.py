"""Writing a velocity model for other programs."""

import io
import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.atomic import replacing
from wmwi_mpi.io.models.rsf import write_rsf
from wmwi_mpi.io.models.segy_export import write_segy
from wmwi_mpi.io.models.stored import FORMAT_VERSION
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)


def write_model(path: Path | str, model: Model) -> None:
    """Writes the velocity in the format that the suffix names."""
    path = Path(path)
    write = WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path} names no format; end it with one of {', '.join(WRITERS)}")
    with replacing(path) as partial:
        write(partial, model)
    if model.line and write not in (write_segy, _write_npz):
        line = np.round(model.line, 4).tolist()
        log.info("%s cannot hold its place on the map, which is data.line = %s", path, line)


def _write_npy(path: Path, model: Model) -> None:
    log.info("A .npy file holds no grid, unlike .npz; this one has %s", model.grid)
    with path.open("wb") as file:  # given a name, NumPy would append to ".NPY"
        np.save(file, model.velocity)


def _write_npz(path: Path, model: Model) -> None:
    image = io.BytesIO()  # a zip file that fails half written complains again when it is freed
    np.savez(
        image,
        velocity=model.velocity,
        spacing=model.grid.spacing,
        origin=model.grid.origin,
        units="m/s",
        format_version=FORMAT_VERSION,
        **({"line": model.line} if model.line else {}),
    )
    path.write_bytes(image.getvalue())


def _write_vtk(path: Path, model: Model) -> None:
    """The legacy format's structured points. A 2-D model lies in the plane y = 0."""
    grid = model.grid

    def xyz(values: tuple, y: float) -> str:
        return " ".join(map(repr, values if len(values) == 3 else (values[0], y, values[1])))

    header = [
        "# vtk DataFile Version 3.0",
        f"wmwi velocity model, format version {FORMAT_VERSION}: m/s and metres, z is depth",
        "BINARY",
        "DATASET STRUCTURED_POINTS",
        f"DIMENSIONS {xyz(grid.shape[::-1], 1)}",
        f"ORIGIN {xyz(grid.origin, 0.0)}",
        f"SPACING {xyz(grid.spacing[::-1], 1.0)}",
        f"POINT_DATA {grid.size}",
        "SCALARS velocity float 1",
        "LOOKUP_TABLE default\n",
    ]
    path.write_bytes("\n".join(header).encode() + model.velocity.astype(">f4").tobytes() + b"\n")


WRITERS: dict[str, Callable[[Path, Model], None]] = {
    ".sgy": write_segy,
    ".segy": write_segy,
    ".rsf": write_rsf,
    ".npy": _write_npy,
    ".npz": _write_npz,
    ".vtk": _write_vtk,
}
