"""Writing a model for other programs."""

import io
import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.atomic import replacing
from wmwi_mpi.io.models.rsf import write_rsf
from wmwi_mpi.io.models.segy_export import write_segy
from wmwi_mpi.io.models.stored import FORMAT_VERSION, all_fields
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)


def write_model(path: Path | str, model: Model, field: str = "velocity") -> None:
    """In the format that the suffix names. `field` is for the formats that hold only one."""
    path, fields = Path(path), all_fields(model)
    write = WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path} has no known suffix; end it with one of {', '.join(WRITERS)}")
    if not isinstance(field, str) or field not in fields:
        raise InputError(f"the model has no field {field}; name one of {', '.join(fields)}")
    with replacing(path) as partial:
        write(partial, model, field)
    if write in (_write_npz, _write_vtk):
        log.info("%s holds %s", path, ", ".join(fields))
    elif others := ", ".join(name for name in fields if name != field):
        log.info(
            "%s holds only the %s. The model also has %s: pick one with --field, or write .npz",
            *(path, field, others),
        )
    if model.line and write not in (write_segy, _write_npz):
        line = np.round(model.line, 4).tolist()
        log.info("%s has no map coordinates; the model lies along data.line = %s", path, line)


def _write_npy(path: Path, model: Model, field: str) -> None:
    log.info("A .npy file holds no grid, unlike .npz; this one has %s", model.grid)
    with path.open("wb") as file:  # given a name, NumPy would append to ".NPY"
        np.save(file, all_fields(model)[field])


def _write_npz(path: Path, model: Model, _: str) -> None:
    image = io.BytesIO()  # a zip file that fails half written complains again when it is freed
    notes = {
        key: value for key in ("line", "reference_frequency") if (value := getattr(model, key))
    }
    if model.topography is not None:
        notes["topography"] = model.topography
    np.savez(
        image,
        spacing=model.grid.spacing,
        origin=model.grid.origin,
        units="m/s",
        format_version=FORMAT_VERSION,
        **all_fields(model) | notes,
    )
    path.write_bytes(image.getvalue())


def _write_vtk(path: Path, model: Model, _: str) -> None:
    """The legacy format's structured points. A 2-D model lies in the plane y = 0."""
    grid = model.grid

    def xyz(values: tuple, y: float) -> str:
        return " ".join(map(repr, values if len(values) == 3 else (values[0], y, values[1])))

    header = [
        "# vtk DataFile Version 3.0",
        f"wmwi model, format version {FORMAT_VERSION}: SI units and degrees, z is depth",
        "BINARY",
        "DATASET STRUCTURED_POINTS",
        f"DIMENSIONS {xyz(grid.shape[::-1], 1)}",
        f"ORIGIN {xyz(grid.origin, 0.0)}",
        f"SPACING {xyz(grid.spacing[::-1], 1.0)}",
        f"POINT_DATA {grid.size}\n",
    ]
    with path.open("wb") as file:
        file.write("\n".join(header).encode())
        for name, values in all_fields(model).items():
            file.write(f"SCALARS {name} float 1\nLOOKUP_TABLE default\n".encode())
            file.write(values.astype(">f4").tobytes() + b"\n")


WRITERS: dict[str, Callable[[Path, Model, str], None]] = {
    ".sgy": write_segy,
    ".segy": write_segy,
    ".rsf": write_rsf,
    ".npy": _write_npy,
    ".npz": _write_npz,
    ".vtk": _write_vtk,
}
