"""One trace for each channel and shot of a miniSEED file, in the order of the file.

ObsPy groups the traces by channel, and splits them at gaps.
"""

import io
import logging
import re
from collections import defaultdict
from itertools import accumulate
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)

LONGEST_GAP = 0.05  # of a trace: more is not made up by interpolation


def whole_traces(path: Path, pieces: list[Any]) -> list[Any]:
    channels, pieces = defaultdict(list), [p for p in pieces if p.stats.sampling_rate]  # no logs
    for piece in pieces:
        channels[piece.id].append(piece)
    if len(channels) == len(pieces):
        return pieces
    # A channel with no gap has pieces of one length, one for each shot.
    spans = [[_span(piece, piece) for piece in own] for own in channels.values()]
    whole = max((max(each) for each in spans if max(each) - min(each) < 1.5), default=0)
    traces, offsets = {}, _record_offsets(path)
    for name, own in channels.items():
        records = accumulate((piece.stats.mseed.number_of_records for piece in own), initial=0)
        place = None
        pairs = zip(own, records, strict=False)
        for piece, record in sorted(pairs, key=lambda pair: pair[0].stats.starttime):
            if place is not None and _continues(traces[place], piece, whole):
                traces[place] = _joined(traces[place], piece, path)
            else:
                traces[place := offsets[name][record]] = piece
    return [traces[place] for place in sorted(traces)]


def _span(first: Any, last: Any) -> float:
    """The samples from the start of one piece to the end of another."""
    return (last.stats.endtime - first.stats.starttime) * first.stats.sampling_rate + 1


def _continues(first: Any, second: Any, whole: float) -> bool:
    if second.stats.starttime <= first.stats.starttime or second.stats.delta != first.stats.delta:
        return False
    return _span(first, second) < (whole + 1.5 if whole else 1.5 * (len(first) + len(second)))


def _joined(first: Any, second: Any, path: Path) -> Any:
    missing = max(round(_span(first, second)) - len(first) - len(second), -len(second))
    first.data, second.data = first.data.astype(float), second.data.astype(float)
    trace = first.__add__(second, method=1, fill_value="interpolate")
    if is_lost := missing > LONGEST_GAP * len(trace):
        trace.data[:] = float("nan")
    log.warning(
        "%s: %s has %s of %d samples at %s; %s",
        *(path, first.id, "a gap" if missing >= 0 else "an overlap", abs(missing)),
        *(first.stats.endtime, "the trace is left out" if is_lost else "its pieces are joined"),
    )
    return trace


def _record_offsets(path: Path) -> dict[str, list[int]]:
    """Where each channel's records begin."""
    from obspy.io.mseed.util import get_record_information

    offsets, offset = defaultdict(list), 0
    with path.open("rb") as file:
        while header := file.read(7):
            size = 128  # the least: padding and SEED's control headers are stepped over
            if re.match(rb"[\d \0]{6}[DRQM]", header):
                file.seek(offset)
                record = get_record_information(io.BytesIO(file.read(512).ljust(512, b"\0")))
                codes = (record[key] for key in ("network", "station", "location", "channel"))
                offsets[".".join(codes)].append(offset)
                size = record["record_length"]
            file.seek(offset := offset + size)
    return offsets
