"""Recorded spectra and where they were recorded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.parallel.world import ALONE, Group
from wmwi_mpi.survey.frequency import damped, hertz, hertz_range

Component = Literal["pressure", "vertical", "inline", "crossline"]
SourceKind = Literal["explosion", "force"]


@dataclass(frozen=True, eq=False, init=False)
class Data:
    """Frequency-domain shot gathers, with NumPy's kernel exp(−iωt).

    frequencies: (nf), Hz
    sources:     (ns, dim), metres, as (x, z) or (x, y, z)
    receivers:   (nr, dim), every distinct position
    values:      (nf, ns, nc), complex; nc = nr unless `channels` is given
    live:        (ns, nc), False where a trace is to be ignored
    signatures:  (nf, ns), complex source amplitudes, where they are known
    channels:    (ns, nc), for moving spreads: each trace's row of `receivers`, −1 for none
    damping:     (nf), γ in 1/s, where the traces were multiplied by exp(−γt); zero if absent
    reference:   like `values`: the same survey, recorded in the starting model's medium
    component:   what the receivers record: "pressure", or the particle velocity that is
                 "vertical" (positive upwards), "inline" or "crossline". Or (nr) of these, where
                 each further component of a station is a further receiver at the same place
    source_kind: "explosion", or a vertical "force"
    duration:    seconds from the shot to the end of the records, where that is known
    reference_points: (ns, nc, 2, dim): the source and the receiver of each trace of the
                 `reference`, where its stations stood elsewhere
    """

    frequencies: np.ndarray
    sources: np.ndarray
    receivers: np.ndarray
    values: np.ndarray
    live: np.ndarray
    signatures: np.ndarray | None
    channels: np.ndarray
    damping: np.ndarray
    reference: np.ndarray | None
    component: Component | tuple[Component, ...]
    source_kind: SourceKind
    duration: float | None
    reference_points: np.ndarray | None
    group: ClassVar[Group] = ALONE  # with `survey` and `own`, for the kinds in divided.py

    def __init__(
        self,
        frequencies: Any,
        sources: Any,
        receivers: Any,
        values: Any,
        *,
        live: Any = None,
        signatures: Any = None,
        channels: Any = None,
        damping: Any = None,
        reference: Any = None,
        component: Any = "pressure",
        source_kind: SourceKind = "explosion",
        duration: float | None = None,
        reference_points: Any = None,
    ) -> None:
        if duration is not None:
            duration = float(_shaped("duration", duration, float, ()))
        _require_word("source_kind", source_kind, SourceKind)
        if np.iscomplexobj(frequencies):
            frequencies, damping = np.real(frequencies), -2 * np.pi * np.imag(frequencies) + 0.0
        frequencies = _shaped("frequencies", np.atleast_1d(frequencies), float, ("nf",))
        if damping is None or np.size(damping) == 1:
            damping = np.repeat(0.0 if damping is None else damping, len(frequencies))
        damping = _shaped("damping", damping, float, frequencies.shape)
        sources = _shaped("sources", sources, float, ("ns", "dim"))
        (ns, dimension), nf = sources.shape, len(frequencies)
        if dimension not in (2, 3):
            raise InputError(f"sources have shape {sources.shape}; give (x, z) or (x, y, z) rows")
        receivers = _shaped("receivers", receivers, float, ("nr", dimension))
        component = _components(component, len(receivers))
        if channels is None:
            channels = np.broadcast_to(np.arange(len(receivers)), (ns, len(receivers)))
        channels = _shaped("channels", channels, int, (ns, "nc"))
        if channels.max() >= len(receivers):
            raise InputError(
                f"channels go up to {channels.max()}, but there are {len(receivers)} receivers; "
                "count them from 0"
            )
        values = _shaped("data", values, complex, (nf, *channels.shape))
        live = (channels >= 0) & (live is None or _shaped("live", live, bool, channels.shape))
        if signatures is not None:
            signatures = _shaped("signatures", signatures, complex, (nf, ns))
        if reference is not None:
            if not isinstance(component, str):
                raise InputError("a reference serves one component; choose it with data.component")
            reference = _shaped("reference", reference, complex, values.shape)
        if reference_points is not None:
            shape = ns, live.shape[1], 2, dimension
            reference_points = _shaped("reference_points", reference_points, float, shape)
        for name, array, used in [
            ("frequencies", frequencies, True),
            ("sources", sources, True),
            ("receivers", receivers, True),
            ("data", values, live),
            ("signatures", signatures, True),
            ("the reference's values", reference, live),
            ("reference_points", reference_points, True),
        ]:
            if array is not None and not np.isfinite(array).all(where=used):
                raise InputError(f"{name} hold NaN or infinity; correct them, or mark dead traces")
        if frequencies.min() <= 0:
            raise InputError(f"frequencies must be positive; found {frequencies.min():g} Hz")
        if not ((damping >= 0) & (damping < np.inf)).all():
            raise InputError(f"damping is {damping.tolist()}; give 0 or more, in 1/s")
        self.__dict__.update(
            frequencies=frequencies,
            sources=sources,
            receivers=receivers,
            values=values,
            live=live,
            signatures=signatures,
            channels=channels,
            damping=damping,
            reference=reference,
            component=component,
            source_kind=source_kind,
            duration=duration,
            reference_points=reference_points,
        )

    @classmethod
    def blank(
        cls,
        frequencies: Any,
        sources: Any,
        receivers: Any,
        channels: Any = None,
        signatures: Any = None,
        **kinds: Any,
    ) -> "Data":
        """A survey that is yet to be modelled: every value is 1, as are absent signatures."""
        shape = np.size(frequencies), len(_shaped("sources", sources, float, ("ns", "dim")))
        traces = len(_shaped("receivers", receivers, float, ("nr", "dim")))
        if channels is not None:
            traces = _shaped("channels", channels, int, ("ns", "nc")).shape[1]
        return cls(
            frequencies,
            sources,
            receivers,
            np.broadcast_to(1 + 0j, (*shape, traces)),
            signatures=np.ones(shape) if signatures is None else signatures,
            channels=channels,
            **kinds,
        )

    @property
    def survey(self) -> "Data":
        """With the stations of all shots, where ranks divide these."""
        return self

    @property
    def own(self) -> slice:
        """The shots whose spectra this rank holds."""
        return slice(0, len(self.sources))

    @property
    def fixed_spread(self) -> bool:
        """Whether trace j of every shot belongs to receiver j."""
        nr = len(self.receivers)
        return self.channels.shape[1] == nr and bool((self.channels == np.arange(nr)).all())

    @property
    def components(self) -> np.ndarray:
        """(nr): what each receiver records."""
        return np.broadcast_to(self.component, len(self.receivers))

    @property
    def live_stations(self) -> tuple[np.ndarray, np.ndarray]:
        """(ns) and (nr): the sources and the receivers that have a live trace."""
        receivers = np.bincount(self.channels[self.live], minlength=len(self.receivers)) > 0
        return self.live.any(axis=1), receivers

    @property
    def offsets(self) -> np.ndarray:
        """(ns, nc): each trace's distance from its source."""
        return np.linalg.norm(self.receivers[self.channels] - self.sources[:, None], axis=-1)

    @property
    def held(self) -> list[complex]:
        """(nf): each row's frequency with its damping, as `survey.frequency` joins them."""
        return list(map(damped, self.frequencies.tolist(), self.damping.tolist()))

    def holds(self, frequency: complex) -> bool:
        """Allowing for single-precision storage."""
        return bool(abs(np.subtract(self.held, frequency)).min() <= 1e-6 * abs(frequency))

    def index(self, frequency: complex) -> int:
        """Where a frequency is held."""
        nearest = int(np.argmin(abs(np.subtract(self.held, frequency))))
        if not self.holds(frequency):
            span = hertz_range(self.frequencies.min(), self.frequencies.max(), 8)
            cure = ", or name the gathers, which give any damping" if frequency.imag else ""
            raise InputError(
                f"the data lack {hertz(frequency, 8)}. They hold {len(self.frequencies)} "
                f"frequencies from {span}; use one of them, such as "
                f"{hertz(self.held[nearest], 8)}{cure}"
            )
        return nearest

    def amplitude_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising frequencies, and the live traces' mean amplitude at each, as little damped as
        it is held."""
        rising = np.lexsort([self.damping, self.frequencies])
        rows = rising[np.unique(self.frequencies[rising], return_index=True)[1]]
        return self.frequencies[rows], np.array(
            [abs(self.values[n][self.live]).mean() for n in rows]
        )

    def at(self, frequencies: Sequence[complex]) -> "Data":
        """The spectra at these frequencies, which may be damped."""
        return self.only(frequencies)

    def only(self, frequencies: Sequence[complex]) -> "Data":
        """The same; but where ranks divide the shots, `at` drops the stations of the others."""
        rows = [self.index(frequency) for frequency in frequencies]
        return replace(
            self,
            frequencies=np.array(frequencies, dtype=complex),
            values=self.values[rows],
            signatures=None if self.signatures is None else self.signatures[rows],
            reference=None if self.reference is None else self.reference[rows],
        )


def _components(given: Any, count: int) -> Any:
    """One word, unless the receivers differ."""
    is_listed = isinstance(given, list | tuple | np.ndarray) and np.ndim(given) == 1
    words = np.asarray(given).astype(str).tolist() if is_listed else [given]
    for word in words:
        _require_word("component", word, Component)
    if is_listed and len(words) != count:
        raise InputError(
            f"component has {len(words)} entries; give one word, or one for each of the {count} "
            "receivers, and repeat a station's position for each of its components"
        )
    return tuple(words) if len(set(words)) > 1 else words[0]


def _require_word(name: str, word: Any, kind: Any) -> None:
    if not isinstance(word, str) or word not in get_args(kind):
        raise InputError(f"{name} is {word!r}; give one of {', '.join(get_args(kind))}")


def _shaped(name: str, values: Any, kind: type, shape: tuple[int | str, ...]) -> np.ndarray:
    """`values` as an array of this shape, in which a word stands for any length but 0."""
    try:
        array: np.ndarray = np.asarray(values, dtype=kind)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of {kind.__name__} numbers") from None
    fits = array.ndim == len(shape) and all(
        isinstance(wanted, str) or wanted == n for wanted, n in zip(shape, array.shape, strict=True)
    )
    if not fits or array.size == 0:
        raise InputError(f"{name}: the shape is {array.shape}; give ({', '.join(map(str, shape))})")
    return array
