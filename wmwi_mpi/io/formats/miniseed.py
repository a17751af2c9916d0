"""One trace for each channel and shot of a miniSEED file, in the order of the file.

ObsPy groups the traces by channel, and splits them at gaps.
"""

import logging
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from wmwi_mpi.errors import InputError

log = logging.getLogger(__name__)

LONGEST_GAP = 0.05  # of a trace: more is not made up by interpolation
# A record's header, with the station, location, channel and network, and a possible time of day.
HEADER = re.compile(rb"[\d \0]{6}[DRQM][ \0](.{5})(..)(...)(..).{4}[\0-\x17][\0-;][\0-<]", re.S)
SHORTEST_RECORD = 128


def whole_traces(path: Path, pieces: list[Any]) -> list[Any]:
    channels, offsets, traces = defaultdict(list), _record_offsets(path), {}
    for number, piece in enumerate(pieces):
        records = offsets[_letters(piece.id)] or [number]  # a garbled name may not be found
        if abs(piece.stats.starttime.ns) >= 2**63:
            raise InputError(f"{path}: {piece.id} has a record with a damaged date; copy it again")
        if len(piece) and piece.stats.sampling_rate and piece.data.dtype.kind != "S":  # no log
            channels[piece.id].append((records[0], piece))
        del records[: piece.stats.mseed.number_of_records]
    if not channels:
        raise InputError(f"{path} holds only a recorder's log, and no samples; leave this file out")
    # A channel with no gap has pieces of one length, one for each shot.
    spans = [[_span(piece, piece) for _, piece in own] for own in channels.values()]
    whole = max((max(each) for each in spans if max(each) - min(each) < 1.5), default=0)
    fewest = min(map(len, spans))
    for own in channels.values():
        place = None
        for offset, piece in sorted(own, key=lambda pair: (pair[1].stats.starttime, -len(pair[1]))):
            if place is not None and len(own) > fewest and _repeats(traces[place], piece):
                log.info("%s: left out records of %s that it holds twice", path, piece.id)
            elif place is not None and _continues(traces[place], piece, whole):
                traces[place] = _joined(traces[place], piece, path)
            else:
                traces[place := offset] = piece
    return [traces[place] for place in sorted(traces)]


def _repeats(first: Any, second: Any) -> bool:
    starts_alike = first.stats.starttime == second.stats.starttime and second.data.any()
    return starts_alike and (first.data[: len(second)] == second.data).all()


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
    """Where each channel's records begin. Damaged ones are stepped over, as ObsPy does."""
    content, offsets = path.read_bytes(), defaultdict(list)
    for offset in range(0, len(content), SHORTEST_RECORD):
        if header := HEADER.match(content, offset):
            offsets[_letters(b".".join(header.group(4, 1, 2, 3)).decode("latin-1"))].append(offset)
    return offsets


def _letters(name: str) -> str:
    return re.sub("[^!-~]", "", name)
