"""What the receivers record, and what kind the sources are."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.components import held_components, with_only
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.stations import shots_at_surface

log = logging.getLogger(__name__)

# SEG-Y's trace identification codes, as recorded and after rotation.
CODES = {"pressure": [11], "vertical": [12, 15], "inline": [14, 17], "crossline": [13, 16]}
SEISMIC, UNKNOWN = 1, 0


def components_of(
    codes: np.ndarray, records: np.ndarray, wanted: str | Sequence[str] | None, name: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """Which traces to keep, and the component of each of those, if the headers state it."""
    if wanted is None or isinstance(wanted, str):
        kept, chosen = _one_component(codes, records, wanted, name)
        return kept, None if chosen is None else np.broadcast_to(chosen, kept.sum())
    found = np.select([np.isin(codes, CODES[each]) for each in wanted], wanted, "")
    for each in wanted:
        if each not in found:
            raise InputError(
                f"{name}: data.component names {each} traces, but none is marked so; in SEG-Y, "
                f"set bytes 29–30 to {CODES[each][0]} on them"
            )
    if others := (found == "").sum():
        log.info("%s: left out %d traces of other kinds (data.component)", name, others)
    return found != "", found[found != ""]


def _one_component(
    codes: np.ndarray, records: np.ndarray, wanted: str | None, name: str
) -> tuple[np.ndarray, str | None]:
    """Which traces to keep, and their component if the headers state it."""
    held = [component for component, own in CODES.items() if np.isin(codes, own).any()]
    chosen = wanted or next((each for each in held if each in ("pressure", "vertical")), None)
    if chosen not in held and held and not np.isin(codes, SEISMIC).any():
        if len(held) > 1:
            raise InputError(
                f"{name} holds several components, {' and '.join(held)}; set data.component to "
                "one of them"
            )
        chosen = held[0]
    # Each record gives only its best-labelled traces, so that no two components are mixed.
    ranked = [*CODES.get(chosen or "", []), SEISMIC, UNKNOWN]
    rank = np.select([codes == code for code in ranked], range(len(ranked)), len(ranked))
    record = np.unique(records, return_inverse=True)[1]
    best = np.full(record.max() + 1, max(len(ranked) - 1, rank.min()))
    np.minimum.at(best, record, rank)
    kept = rank == best[record]
    others = ~kept & np.isin(codes, list(range(11, 18)))
    if others.any():
        log.info(
            "%s holds %s traces; kept the %s ones, and left out %d (data.component)",
            *(name, ", ".join(held), chosen or "unlabelled", others.sum()),
        )
    if (auxiliary := ~kept & ~others).any():
        log.warning(
            "%s: dropped %d traces as auxiliary: unlike the others, they have the code %s",
            *(name, auxiliary.sum(), " or ".join(map(str, np.unique(codes[auxiliary])[:5]))),
        )
    if held and not chosen:  # unlabelled traces beside horizontal ones
        return kept, "vertical"
    return kept, chosen if chosen in held else None


def with_kinds(data: Data, stated: dict[str, Any], settings: DataSettings, name: str) -> Data:
    """The keys win over what the files have `stated`, and that over what they make likely."""
    kinds, origins = dict[str, Any](), []
    for key, usual in [("component", "pressure"), ("source_kind", "explosion")]:
        given, own = getattr(settings, key), stated.get(key)
        if isinstance(given, list) or isinstance(own, tuple):
            kinds[key] = own or usual
            data = _selected(replace(data, **kinds), given, name)
            origins += [" and ".join(held_components(data)), "from the files"]
            continue
        if given and own and given != own:
            log.warning('%s states the %s "%s"; data.%s overrules it', name, key, own, key)
        origin = f"data.{key}" if given else "from the files" if own else f"assumed; see data.{key}"
        if kinds.get("component", "pressure") != "pressure" and shots_at_surface(data):
            usual = "force"
        kinds[key] = given or own or stated.get(f"likely_{key}", usual)
        origins += [kinds[key], origin]
    log.info("component: %s (%s); source kind: %s (%s)", *origins)
    return replace(data, **kinds)


def _selected(data: Data, wanted: str | list[str] | None, name: str) -> Data:
    held = held_components(data)
    wanted = [wanted] if isinstance(wanted, str) else wanted or held
    if missing := [each for each in wanted if each not in held]:
        raise InputError(
            f"{name}: data.component names {missing[0]} traces, but it holds only "
            f"{' and '.join(held)} ones; in arrays, give `component` for each receiver"
        )
    return with_only(data, *wanted)
