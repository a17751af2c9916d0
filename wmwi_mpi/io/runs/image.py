"""image.h5, and its arrays as SEG-Y. docs/migration.md describes them."""

import hashlib
import logging
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.imaging.image import Image, Migration
from wmwi_mpi.io.formats import hdf5
from wmwi_mpi.io.formats.atomic import replacing
from wmwi_mpi.io.formats.reading import reading, refuse_later_version, said_elsewhere
from wmwi_mpi.io.models.segy_export import write_columns
from wmwi_mpi.io.runs.directory import Directory
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
WHAT = "relative change of velocity"


def write_migration(directory: Directory, result: Model, migration: Migration) -> None:
    grid, images = result.grid, {"": migration.result, "start": migration.start}
    with hdf5.writing(directory.image) as file:
        file.attrs.update(format_version=FORMAT_VERSION, spacing=grid.spacing, origin=grid.origin)
        file.attrs.update(band=migration.band, result=_digest(result.velocity))
        file["offsets"] = migration.offsets
        for group, image in images.items():
            file[f"{group}/image"], file[f"{group}/gathers"] = image.stack, image.gathers
            file[f"{group}/flatness"] = image.flatness
    for prefix, image in zip(("", "start_"), images.values(), strict=True):
        for name, values, offsets in [
            (f"{prefix}image", image.stack[None], np.zeros(1)),
            (f"{prefix}image_gathers", image.gathers, migration.offsets),
        ]:
            # A warning about the depth step holds for all four files.
            once = nullcontext() if name == "image" else said_elsewhere()
            with once, replacing(directory.migrated[name]) as partial:
                write_columns(partial, result, values, name.replace("_", " "), WHAT, offsets)


def read_migration(path: Path, velocity: np.ndarray) -> Migration | None:
    """None unless the file is there, and is of the result that has this velocity."""
    if not path.exists():
        return None
    try:
        with reading(path, "a migrated image"), hdf5.opened(path) as file:
            refuse_later_version(path, file.attrs["format_version"], FORMAT_VERSION)
            if file.attrs["result"] != _digest(velocity):
                return None
            start, result = (
                Image(each["gathers"][()], float(each["flatness"][()]))
                for each in (file["start"], file)
            )
            return Migration(start, result, file["offsets"][()], tuple(file.attrs["band"]))
    except InputError as error:  # no picture is worth the report
        log.info("The report leaves out the migration: %s", error)
        return None


def _digest(velocity: np.ndarray) -> str:
    return hashlib.sha1(np.asarray(velocity, "<f8").tobytes(), usedforsecurity=False).hexdigest()
