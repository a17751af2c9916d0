"""Writing gathers as SEG-Y."""

from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats import segy_writer as segy
from wmwi_mpi.io.formats.atomic import replacing
from wmwi_mpi.io.formats.segy import EXPLOSION, FIELD, FORCE, TITLE
from wmwi_mpi.io.formats.segy_writer import SHORT
from wmwi_mpi.processing.components import CODES
from wmwi_mpi.survey.data import Data


def sample_interval(longest: float, duration: float) -> float:
    """A round one that SEG-Y's fields can hold, in seconds."""
    usual = [step * 10**power for power in range(5) for step in (1, 2, 4, 5)]
    fitting = [each for each in usual if 1e6 * duration / SHORT <= each <= min(1e6 * longest, 2e4)]
    if not fitting:
        raise InputError(
            f"SEG-Y cannot hold {duration:g} s in samples that are at most {longest:.3g} s apart; "
            "shorten synthetic.duration, or leave it out and write spectra to a .h5 file"
        )
    return fitting[-1] / 1e6


def write_gathers(
    path: Path, survey: Data, traces: np.ndarray, interval: float, datum: float = 0.0
) -> None:
    """Revision 1, IEEE floats. `traces` are (ns, nc, nt), of which the live ones are written.

    `datum` is the elevation of z = 0.
    """
    reach = abs(datum) + max(abs(survey.sources).max(), abs(survey.receivers).max())
    scale, microseconds = segy.finest_scale(reach), round(1e6 * interval)
    with replacing(path) as partial, partial.open("wb") as file:
        header = segy.new_file_header({1: TITLE, 2: "FORMAT VERSION 2"})
        segy.write_file_header(file, header, traces.shape[-1], microseconds, {})
        for shot, channels in enumerate(map(np.flatnonzero, survey.live)):
            stations = survey.channels[shot, channels]
            source, receivers = scale * survey.sources[shot], scale * survey.receivers[stations].T
            headers = {
                FIELD.FieldRecord: shot + 1,
                FIELD.TraceNumber: channels + 1,
                FIELD.TraceIdentificationCode: np.array(
                    [CODES[each][0] for each in survey.components]
                )[stations],
                FIELD.SourceType: FORCE if survey.source_kind == "force" else EXPLOSION,
                FIELD.SourceGroupScalar: -scale,
                FIELD.ElevationScalar: -scale,
                **dict(zip((FIELD.SourceX, FIELD.SourceY), source[:-1], strict=False)),
                **dict(zip((FIELD.GroupX, FIELD.GroupY), receivers[:-1], strict=False)),
                FIELD.SourceSurfaceElevation: scale * datum - min(source[-1], 0),
                FIELD.SourceDepth: max(source[-1], 0),
                FIELD.ReceiverGroupElevation: scale * datum - receivers[-1],
                FIELD.CoordinateUnits: 1,
                FIELD.TRACE_SAMPLE_INTERVAL: microseconds,
            }
            segy.write_traces(file, headers, traces[shot, channels])
