"""Writing gathers as SEG-Y."""

from pathlib import Path

import numpy as np
import segyio

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.components import CODES
from wmwi_mpi.io.formats.atomic import replacing
from wmwi_mpi.io.formats.segy import EXPLOSION, FIELD, FORCE, TITLE
from wmwi_mpi.survey.data import Data

SHORT, LONG = 2**15 - 1, 2**31 - 1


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
    scale = next((10**power for power in (4, 3, 2, 1) if reach * 10**power <= LONG), 1)
    sources, receivers = (
        np.rint(scale * points).astype(int).tolist()
        for points in (survey.sources, survey.receivers)
    )
    top, codes = round(scale * datum), [CODES[each][0] for each in survey.components]
    samples, microseconds, spec = traces.shape[-1], round(1e6 * interval), segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, range(samples), int(survey.live.sum())
    with replacing(path) as partial, segyio.create(str(partial), spec) as file:
        file.text[0] = segyio.tools.create_text_header({1: TITLE, 2: "FORMAT VERSION 2"})
        file.bin.update(hdt=microseconds, dto=microseconds, mfeet=1, rev=1, trflag=1, nart=0)
        for number, (shot, channel) in enumerate(np.argwhere(survey.live).tolist()):
            source, receiver = sources[shot], receivers[survey.channels[shot, channel]]
            file.trace[number] = traces[shot, channel].astype(np.float32)
            file.header[number] = {
                FIELD.FieldRecord: shot + 1,
                FIELD.TraceNumber: channel + 1,
                FIELD.TraceIdentificationCode: codes[survey.channels[shot, channel]],
                FIELD.SourceType: FORCE if survey.source_kind == "force" else EXPLOSION,
                FIELD.SourceGroupScalar: -scale,
                FIELD.ElevationScalar: -scale,
                **dict(zip((FIELD.SourceX, FIELD.SourceY), source[:-1], strict=False)),
                **dict(zip((FIELD.GroupX, FIELD.GroupY), receiver[:-1], strict=False)),
                FIELD.SourceSurfaceElevation: top - min(source[-1], 0),
                FIELD.SourceDepth: max(source[-1], 0),
                FIELD.ReceiverGroupElevation: top - receiver[-1],
                FIELD.CoordinateUnits: 1,
                FIELD.TRACE_SAMPLE_COUNT: samples,
                FIELD.TRACE_SAMPLE_INTERVAL: microseconds,
            }
