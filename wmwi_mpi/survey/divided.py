"""Spectra that the ranks hold between them, each those of some consecutive shots.

A shot stays with its rank whichever rank solves for it, so layouts, subsets of shots and
reciprocity move only the traces of one update. On one rank a plain `Data` serves for all of this.
Every function here is collective.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from wmwi_mpi.parallel.strips import strip
from wmwi_mpi.parallel.world import ALONE, Group
from wmwi_mpi.survey.data import Data

T = TypeVar("T")

SPECTRA = "values", "reference"
# The axis along which each of the other arrays counts the shots.
BY_SHOT = {"sources": 0, "live": 0, "channels": 0, "reference_points": 0, "signatures": 1}


@dataclass(frozen=True, eq=False)
class Unchecked(Data):
    """Made from data that have been checked, with arrays whose shapes need not match."""

    def __post_init__(self) -> None:
        if np.iscomplexobj(held := self.frequencies):
            vars(self).update(frequencies=held.real, damping=-2 * np.pi * held.imag + 0.0)


@dataclass(frozen=True, eq=False)
class Divided(Unchecked):
    """The whole survey's stations, with the spectra of this rank's `own` shots."""

    group: Group = ALONE  # type: ignore[misc]

    @property
    def own(self) -> slice:
        return own_shots(len(self.sources), self.group)

    def at(self, frequencies: Sequence[complex]) -> "Part":
        """This rank's shots alone."""
        arrays = vars(self.only(frequencies))
        for name, axis in BY_SHOT.items():
            if arrays[name] is not None:
                arrays[name] = arrays[name][(slice(None),) * axis + (self.own,)]
        return Part(**arrays, of=self)


@dataclass(frozen=True, eq=False, kw_only=True)
class Part(Unchecked):
    """This rank's shots, which may be none, as a survey of their own. Sums go over `group`."""

    group: Group = ALONE  # type: ignore[misc]
    of: Divided

    @property
    def survey(self) -> Data:
        return self.of

    @property
    def own(self) -> slice:
        return self.of.own

    @property
    def fixed_spread(self) -> bool:
        return self.of.fixed_spread


@dataclass(frozen=True, eq=False, kw_only=True)
class Unread(Unchecked):
    """Stations whose values are yet to be read: each rank's by one of the `readers`; or else by
    the root, from `rows` that come one frequency at a time, each with its number."""

    readers: Sequence[Callable[[], np.ndarray]] = ()
    rows: Iterable[tuple[int, np.ndarray]] = ()


def dealt(group: Group, read: Callable[[], tuple[Data, T]]) -> tuple[Data, T]:
    """The root alone calls `read`, and deals out the data that come with its answer."""
    found: list[Any] = [None]

    def stations() -> tuple[dict[str, Any], T]:
        found[0], answer = read()
        given = arrays_of(found[0])
        marks = {name: None if given[name] is None else "rows" for name in SPECTRA}
        return given | marks | (
            {"values": "readers"} if getattr(found[0], "readers", ()) else {}
        ), answer

    (arrays, answer), data = group.on_root(stations), found[0]
    if group.size == 1 and not isinstance(data, Unread):
        return data, answer
    shape = len(arrays["frequencies"]), *arrays["live"].shape
    for name in SPECTRA:
        if arrays[name] == "readers":
            arrays[name] = group.on_all(group.scatter(data.readers if data else ()))
        elif arrays[name] == "rows":
            rows = data and (data.rows if isinstance(data, Unread) else enumerate(vars(data)[name]))
            arrays[name] = _scattered(group, rows, shape)
    return Data(**arrays) if group.size == 1 else Divided(**arrays, group=group), answer


def _scattered(group: Group, rows: Iterable[tuple[int, np.ndarray]], shape: tuple) -> np.ndarray:
    shots = [strip(shape[1], group.size, rank) for rank in range(group.size)]
    own, parts = shots[group.rank], list[np.ndarray]()
    values = np.zeros((shape[0], own.stop - own.start, shape[2]), complex)

    def take(number: int) -> None:
        values[number] = group.scatter(parts)

    def give() -> None:
        for number, row in rows:
            parts[:] = [row[each] for each in shots]
            group.ask(number)

    group.on_root(give, take)
    return values


def own_shots(count: int, group: Group) -> slice:
    return strip(count, group.size, group.rank)


def arrays_of(data: Data, **changes: Any) -> dict[str, Any]:
    """What a plain `Data` is made from."""
    return {field.name: getattr(data, field.name) for field in fields(Data)} | changes


def divided(data: Data, group: Group) -> Data:
    """From data that every rank has, or that are divided already."""
    if group.size == 1 or isinstance(data, Divided):
        return data
    own, arrays = own_shots(len(data.sources), group), arrays_of(data)
    arrays |= {name: arrays[name][:, own] for name in SPECTRA if arrays[name] is not None}
    return Divided(**arrays, group=group)


def of_own_shots(arrays: dict[str, Any], group: Group) -> Data:
    """From the arguments of `Data`, whose spectra are only this rank's. Not collective."""
    if group.size == 1:
        return Data(**arrays)
    shape = np.size(arrays["frequencies"]), *arrays["live"].shape
    spectra = {name: arrays.pop(name, None) for name in SPECTRA}
    stations = Data(**arrays, values=np.broadcast_to(0j, shape))
    return Divided(**arrays_of(stations, **spectra), group=group)


def whole(data: Data) -> Data:
    """With all shots, on every rank."""
    if data.group.size == 1:
        return data
    arrays, axes = arrays_of(data), dict.fromkeys(SPECTRA, 1)
    for name, axis in (axes | BY_SHOT if isinstance(data, Part) else axes).items():
        if arrays[name] is not None:
            arrays[name] = data.group.joined(arrays[name], axis)
    return Data(**arrays)


def fetched(data: Data, values: np.ndarray, rows: Any, places: np.ndarray) -> np.ndarray:
    """From every rank's `values` (nf, own shots, nc), those in these rows, and at these places of
    the survey's flattened (ns, nc)."""
    group, width = data.group, data.live.shape[1]
    flat = values.reshape(len(values), values[0].size)
    if group.size == 1:
        return flat[rows, places]
    shape, rows = places.shape, np.broadcast_to(rows, places.shape).ravel()
    places = places.ravel() % data.survey.live.size
    parcels = group.parcels(_owners(data, places))
    asked = group.exchange([(rows[each], places[each]) for each in parcels])
    answers = group.exchange([(flat[row, place - width * data.own.start],) for row, place in asked])
    found = np.empty(len(places), values.dtype)
    found[np.concatenate(parcels)] = np.concatenate([answer for (answer,) in answers])
    return found.reshape(shape)


def collected(data: Data, count: int, pieces: Iterable[tuple[Any, ...]]) -> np.ndarray:
    """The reverse: (count, own shots, nc) from the rows, places and values that any rank has."""
    width, own = data.live.shape[1], data.own
    values = np.zeros((count, own.stop - own.start, width), complex)
    if data.group.size > 1:
        nothing = np.zeros(0, int), np.zeros(0, int), np.zeros(0, complex)
        columns = zip(nothing, *(np.broadcast_arrays(*piece) for piece in pieces), strict=True)
        rows, places, traces = map(np.concatenate, columns)
        pieces = [data.group.sent_to(_owners(data, places), rows, places, traces)]
    for rows, places, traces in pieces:
        values.reshape(count, values[0].size)[rows, places - width * own.start] = traces
    return values


def _owners(data: Data, places: np.ndarray) -> np.ndarray:
    shots, width = data.survey.live.shape
    return places // width * data.group.size // shots
