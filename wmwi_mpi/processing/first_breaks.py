"""Automatic first breaks.

Each sample of a trace is priced as its first break: cheap if a lobe begins there, and dear if
the trace has been loud before. The picks of a gather are the cheapest path outwards from the
source, and each is then moved to where the tangent of its lobe's flank meets the baseline. That
point, unlike the crossing of a threshold, depends little on the noise or on clipping. All times
are reckoned in periods of the first arrivals, so radar and seismic records are treated alike.
"""

from collections.abc import Callable

import numpy as np
import scipy  # its slow `signal` is loaded only on first use
from scipy import fft, ndimage
from scipy.spatial import KDTree

from wmwi_mpi.processing.pick_checks import merged, reconciled
from wmwi_mpi.survey.gathers import line_order
from wmwi_mpi.survey.picks import Picks, by_station, is_sparser_at_receivers

# From the numbers of some traces to their common times (m), and their samples (n, m).
Reader = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
Gather = tuple[np.ndarray, np.ndarray, np.ndarray]  # those, and their places

PERIOD = 20  # samples, once the traces are resampled
LOBE = PERIOD // 2
MEMORY = 6 * PERIOD  # samples before an onset that give the noise
BAND = 0.3, 3.0  # of the dominant frequency: swell lies below, and hiss and the air wave above
LOUD = 2.5, 5.0  # times the noise: where a sample begins to count as an arrival, and counts fully
PRECURSOR = 0.01  # of the next period's peak: what is weaker is the wavelet's or a filter's tail
JUMP = 3.0  # the price of a period's jump between neighbours, where a clear lobe earns 1
REVERSAL = 0.4  # the price, for each trace, of a first lobe of the unusual sign
SAMPLED = 4  # gathers that give the period and the polarity
NEIGHBOURS = 5  # traces that are stacked, or that vote
SECTOR = 24  # traces in a sector of azimuths, over an area
BEST, NEAR = 0.01, 0.2  # periods: the uncertainty of a flawless pick, and of one at the source


def first_breaks(
    sources: np.ndarray,
    receivers: np.ndarray,
    read: Reader,
    most: int = 30_000,
    shots: np.ndarray | None = None,
) -> Picks:
    """For traces with these ends (n, dim). Of more than `most`, an even choice of gathers is
    picked. `shots` number the blows, where a place may have several. A trace with no arrival gets
    no pick."""
    # Seabed nodes are far apart, and only their own gathers can be followed from trace to trace.
    swap = is_sparser_at_receivers(sources, receivers)
    centres, spread = (receivers, sources) if swap else (sources, receivers)
    gathers = by_station(centres if swap or shots is None else np.c_[centres, shots])
    gathers = _evenly(gathers, max(len(gathers) * most // len(sources), 1))
    times, uncertainties = np.full((2, len(sources)), np.nan)
    sample = [(*read(rows), spread[rows] - centres[rows]) for rows in _evenly(gathers, SAMPLED)]
    period, polarity = _wavelet(sample)
    for rows in gathers if period else ():
        found = _pick(*read(rows), spread[rows] - centres[rows], period, polarity)
        times[rows], uncertainties[rows] = found[:2]
    return reconciled(merged(Picks(sources, receivers, times, uncertainties)[np.isfinite(times)]))


def _evenly(items: list, most: int) -> list:
    count = min(most, len(items))
    return [items[(2 * n + 1) * len(items) // (2 * count)] for n in range(count)]


def _wavelet(gathers: list[Gather]) -> tuple[float, float]:
    """The first arrivals' period, or 0 if there are none; and the usual sign of their first lobe.

    The traces' own period may be the ground roll's, under which weak first arrivals are missed.
    So the search begins at half of it, unless that loses many of the picks.
    """
    if not (usual := _median_period([(times, traces) for times, traces, _ in gathers])):
        return 0.0, 0.0
    tries: list[tuple[float, np.ndarray]] = []
    for first in (usual / 2, usual):
        tries.append(_refined(gathers, _refined(gathers, first)[0]))
        if np.isfinite(tries[-1][1][0]).mean() > 0.7:
            break
    period, found = max(tries, key=lambda each: np.isfinite(each[1][0]).sum())
    return period, float(np.sign(np.nansum(found[2])))


def _refined(gathers: list[Gather], period: float) -> tuple[float, np.ndarray]:
    """The period just after the picks that this period gives, and those, as `_pick` has them."""
    windows, found = [], [_pick(*gather, period, 0) for gather in gathers]
    for (times, traces, _), (onsets, _, _) in zip(gathers, found, strict=True):
        after = (times - onsets[:, None]) / period
        taper = np.nan_to_num(np.cos(np.pi / 2 * (after - 0.5).clip(-1, 1)).round(9))
        windows.append((times, _centred(traces) * taper))
    return _median_period(windows) or period, np.hstack(found)


def _centred(traces: np.ndarray) -> np.ndarray:
    return traces - np.median(traces, axis=1, keepdims=True)


def _median_period(gathers: list[tuple[np.ndarray, np.ndarray]]) -> float:
    """The median over the traces, of the period that halves each one's power."""
    found = []
    for times, traces in gathers:
        if len(times) >= PERIOD:
            # What has under four periods in a record is swell, however strong.
            power = np.cumsum(abs(fft.rfft(traces[np.ptp(traces, axis=1) > 0])[:, 4:]) ** 2, axis=1)
            cycles = 4 + (power < power[:, -1:] / 2).sum(axis=1)
            found += list(len(times) * (times[1] - times[0]) / cycles)
    return float(np.median(found)) if found else 0.0


def _pick(
    times: np.ndarray, traces: np.ndarray, places: np.ndarray, period: float, polarity: float
) -> np.ndarray:
    """One gather's times, uncertainties and votes for a positive first lobe: (3, n). `places`
    count from its common station."""
    found = np.full((3, len(traces)), np.nan)
    live = np.flatnonzero(np.ptp(traces, axis=1) > 0)
    if not len(live) or len(times) < PERIOD or min(times[-1], np.ptp(times)) < period:
        return found
    times, traces = _resampled(times, traces[live], period)
    step, places = times[1] - times[0], places[live] - _apex(traces, places[live])
    # Away from the source, a trace that is loud from the start holds noise or cross-talk.
    offsets = np.linalg.norm(places, axis=1)
    loud = abs(traces[:, :LOBE]).max(axis=1) > abs(traces).max(axis=1) / LOUD[0]
    usable = ~loud | (offsets <= offsets[~loud].min(initial=np.inf))
    for rows in _branches(places):
        if len(rows := rows[usable[rows]]):
            onsets, errors, vote = _follow(traces[rows], offsets[rows], -times[0] / step, polarity)
            onsets = np.maximum(times[0] + step * onsets, 0)
            found[:, live[rows]] = onsets, step * errors, np.full(len(rows), vote)
    return found


def _resampled(
    times: np.ndarray, traces: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    """Filtered to BAND, at about PERIOD samples a period. Neither filter rings before an onset."""
    interval, count = times[1] - times[0], len(times)
    margin = round(period / interval) + 1
    traces = np.pad(_centred(traces), ((0, 0), (margin, margin)), "symmetric")
    size = fft.next_fast_len(traces.shape[1], real=True)
    frequencies = fft.rfftfreq(size, interval)
    gain = np.exp(-((frequencies * period / BAND[1]) ** 2) / 2)
    gain = gain * np.exp(2j * np.pi * frequencies * margin * interval)
    new = round(size * interval / period * PERIOD)
    step = size * interval / new
    traces = fft.irfft(fft.rfft(traces, size) * gain, new)[:, : int(count * interval / step)]
    sections = scipy.signal.butter(2, BAND[0], "highpass", fs=PERIOD, output="sos")
    traces = scipy.signal.sosfilt(sections, traces - traces[:, :1])
    return times[0] + step * np.arange(traces.shape[1]), traces


def _ahead(values: np.ndarray, window: np.ndarray, start: int = 0) -> np.ndarray:
    """Weighted sums over a window that begins `start` samples after each."""
    return ndimage.correlate1d(values, window, mode="constant", origin=-(len(window) // 2) - start)


def _quietest(traces: np.ndarray) -> np.ndarray:
    """A first guess of each trace's noise, from its quietest two periods."""
    width = min(2 * PERIOD, traces.shape[1])
    sums = np.cumsum(np.pad(traces**2, ((0, 0), (1, 0))), axis=1)
    quietest = np.sqrt((sums[:, width:] - sums[:, :-width]).min(axis=1) / width)
    return np.maximum(2 * quietest, 1e-4 * abs(traces).max(axis=1))


def _noise_before(traces: np.ndarray, onsets: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Over the last few periods before the onsets, by a median, which a missed lobe hardly moves.
    Where there are few such samples, they can only lower the guess."""
    noise = guess.copy()
    for row, onset in enumerate(onsets):
        if len(before := traces[row, max(onset - MEMORY, 0) : max(onset - LOBE // 3, 0)]):
            level = 1.5 * np.median(abs(before))
            noise[row] = level if len(before) > PERIOD else min(2 * level, guess[row])
    return np.maximum(noise, 1e-4 * abs(traces).max(axis=1))


def _prices(traces: np.ndarray, noise: np.ndarray, shot: float) -> np.ndarray:
    """(2, n, m): of each sample as the start of a first lobe that is positive, or negative."""
    traces = traces / noise[:, None]
    coming = ndimage.maximum_filter1d(abs(traces), PERIOD, origin=-LOBE, mode="constant")
    floor = np.maximum(PRECURSOR * coming, 1)
    loud = ((abs(traces) / floor - LOUD[0]) / (LOUD[1] - LOUD[0])).clip(0, 1)
    past = np.roll(np.maximum.accumulate(abs(traces), axis=1), LOBE // 2, axis=1)
    heard = past > floor  # far fainter events, however clear, are not the first arrival
    traces = np.arcsinh(traces / floor)  # a first lobe is often a tenth of the second
    lobe = np.sin(np.pi * (np.arange(LOBE) + 0.5) / LOBE) / np.sqrt(LOBE / 2)
    energy = _ahead(traces**2, np.ones(LOBE + PERIOD), -PERIOD)
    likeness = _ahead(traces, lobe) / np.sqrt(energy + LOBE)
    early = np.arange(traces.shape[1]) < shot - 1
    loud[:, early] = 0
    before = (np.cumsum(loud, axis=1) - loud) * heard
    # Capped, so that a burst of noise on one trace cannot drag its neighbours.
    missed = np.minimum(before / LOBE, 1.5) + 1e3 * early
    return np.stack([missed - likeness, missed + likeness])


def _apex(traces: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Where the arrivals spread from: zero, unless other traces are both louder and earlier."""
    if len(places) >= 2 * NEIGHBOURS:
        energy, near = np.cumsum(traces**2, axis=1), KDTree(places).query(places, 3)[1]
        arrivals = np.median((energy < energy[:, -1:] / 10).sum(axis=1)[near], axis=1)
        loudness = np.median(energy[near, -1], axis=1)
        loudest, nearest = loudness.argmax(), np.linalg.norm(places, axis=1).argmin()
        earlier = arrivals[loudest] < arrivals[nearest] - LOBE
        if earlier and loudness[loudest] > 4 * loudness[nearest]:
            return places[near[loudest][energy[near[loudest], -1].argmax()]]
    return np.zeros(places.shape[1])


def _branches(places: np.ndarray) -> list[np.ndarray]:
    """Runs of traces that lead away from the source: both sides of a line, or sectors."""
    offsets = np.linalg.norm(places, axis=1)
    widths = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if places.shape[1] == 3 and len(places) > 2 and widths[1] > 0.1 * widths[0]:
        around = np.argsort(np.arctan2(places[:, 1], places[:, 0]), kind="stable")
        sectors = np.array_split(around, int(np.clip(len(places) // SECTOR, 1, 36)))
        return [rows[np.argsort(offsets[rows], kind="stable")] for rows in sectors]
    order = np.argsort(line_order(places))
    apex = int(offsets[order].argmin())
    return [rows for rows in (order[apex::-1], order[apex:]) if len(rows) > 1] or [order]


def _follow(
    traces: np.ndarray, offsets: np.ndarray, shot: float, polarity: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The onsets along one branch and their uncertainties, in samples; and how much better a
    positive first lobe suits a trace than a negative one."""
    samples = np.arange(traces.shape[1])
    # First arrivals come later with offset, and their mean velocity does not fall.
    shrink = np.divide(offsets[:-1], offsets[1:], np.ones(len(offsets) - 1), where=offsets[1:] > 0)
    ends = shot + (samples - shot) * shrink[:, None] ** 1.3, np.tile(samples, (len(shrink), 1))
    limits = np.sort(ends, axis=0)
    guess = noise = _quietest(traces)
    for _ in range(2):
        paths = [_cheapest_path(each, *limits) for each in _prices(traces, noise, shot)]
        vote = (paths[1][0] - paths[0][0]) / len(traces)
        negative = vote + REVERSAL * polarity < 0
        onsets = paths[int(negative)][1]
        noise = _noise_before(traces, onsets, guess)
    traces = traces * (-1 if negative else 1) / noise[:, None]
    # Along the trend of those onsets, weak traces can lean on their neighbours.
    trend = _trend(offsets, onsets.astype(float))
    window = np.arange(-2 * PERIOD, 2 * PERIOD)
    flat = _windows(traces, trend, window)
    strength = abs(flat[:, 2 * PERIOD : 2 * PERIOD + LOBE]).max(axis=1)
    stack = _with_neighbours(flat, strength)
    prices = _prices(stack, np.ones(len(stack)), 0)[0] + 1e3 * (abs(window) > PERIOD)
    level = np.tile(np.arange(len(window)), (len(shrink), 1))
    onsets = trend + window[_cheapest_path(prices, level, level)[1]]
    moves, errors = _tangents(_windows(stack, onsets - trend - window[0], window))
    onsets = onsets + moves
    jitter = ndimage.uniform_filter1d((onsets - _trend(offsets, onsets)) ** 2, NEIGHBOURS)
    errors = np.sqrt(errors**2 + jitter.clip(0) / 2 + (BEST * PERIOD) ** 2)
    if onsets[0] - shot < PERIOD:  # the near field has another waveform
        errors[0] = np.hypot(errors[0], NEAR * PERIOD)
    peak = abs(_windows(traces, onsets, np.arange(2 * PERIOD))).max(axis=1)
    peak = np.minimum(peak, ndimage.median_filter(peak, NEIGHBOURS, mode="mirror"))
    reached = np.maximum.accumulate(ndimage.median_filter(onsets, NEIGHBOURS, mode="nearest"))
    in_order = onsets - shot > 0.9 * (reached - shot) - PERIOD
    in_order[1:] &= onsets[1:] > shot
    return (
        np.where((peak > sum(LOUD) / 2) & (errors < LOBE) & in_order, onsets, np.nan),
        errors,
        vote,
    )


def _windows(traces: np.ndarray, centres: np.ndarray, window: np.ndarray) -> np.ndarray:
    places = np.broadcast_arrays(np.arange(len(traces))[:, None], centres[:, None] + window)
    return ndimage.map_coordinates(traces, places, order=1, mode="constant")


def _with_neighbours(flat: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Traces of unit noise, each mixed with its neighbours the more, the weaker it is."""
    scaled = 1 / np.maximum(strength, LOUD[1])
    share = np.minimum((2 * LOUD[1] * scaled) ** 2, 1)
    others = np.bartlett(NEIGHBOURS + 2)[1:-1] * (np.arange(NEIGHBOURS) != NEIGHBOURS // 2)
    sums = ndimage.correlate1d(flat * scaled[:, None], others, axis=0, mode="constant")
    power = scaled**2 + share**2 * ndimage.correlate1d(scaled**2, others**2, mode="constant")
    return (flat * scaled[:, None] + share[:, None] * sums) / np.sqrt(power)[:, None]


def _trend(offsets: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """Each onset by the repeated-median line through it and its neighbours."""
    count = min(NEIGHBOURS + 2, len(offsets))
    if count < 4:
        return onsets
    first = (np.arange(len(offsets)) - count // 2).clip(0, len(offsets) - count)
    near = first[:, None] + np.arange(count)
    x, t = offsets[near] - offsets[:, None], onsets[near]
    run, rise = x[:, :, None] - x[:, None], t[:, :, None] - t[:, None]
    slopes = np.divide(rise, run, np.zeros(run.shape), where=run != 0)
    slopes = slopes[:, ~np.eye(count, dtype=bool)].reshape(len(x), count, count - 1)
    trend = np.median(t - np.median(np.median(slopes, axis=2), axis=1)[:, None] * x, axis=1)
    # Beside the source the curve bends too sharply for a line.
    return np.where(np.arange(len(offsets)) < count // 2, onsets, trend)


def _tangents(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the windows' middles to where the rising flank's tangent meets the level of its foot,
    and the error that unit noise gives that."""
    rows, middle = np.arange(len(windows)), windows.shape[1] // 2
    slopes, samples = np.gradient(windows, axis=1), np.arange(windows.shape[1]) - middle
    steepest = np.where((samples >= -LOBE // 3) & (samples <= LOBE * 2 // 3), slopes, -np.inf)
    steepest = steepest.argmax(axis=1)
    before = samples[steepest, None] - samples
    foot = np.where((before >= 0) & (before <= LOBE), windows, np.inf).min(axis=1)
    slope = np.maximum(slopes[rows, steepest], 1e-9)
    rise = np.minimum((windows[rows, steepest] - foot) / slope, LOBE)
    return samples[steepest] - rise, 1 / slope


def _cheapest_path(
    prices: np.ndarray, earliest: np.ndarray, latest: np.ndarray
) -> tuple[float, np.ndarray]:
    """Viterbi's: the price, and a sample of each trace. Sample j of trace n + 1 follows the
    samples from earliest[n, j] to latest[n, j] of trace n freely, and others at a price."""
    samples, totals = np.arange(prices.shape[1]), [prices[0]]
    ramp = JUMP / PERIOD * samples
    earliest, latest = (
        np.rint(each).astype(int).clip(0, samples[-1]) for each in (earliest, latest)
    )
    for price, first, last in zip(prices[1:], earliest, latest, strict=True):
        reached = np.minimum(
            np.minimum.accumulate(totals[-1] - ramp) + ramp,
            np.minimum.accumulate((totals[-1] + ramp)[::-1])[::-1] - ramp,
        )
        totals.append(price + _range_minima(reached, first, last))
    path = [int(totals[-1].argmin())]
    for total, first, last in zip(totals[-2::-1], earliest[::-1], latest[::-1], strict=True):
        jump = abs(samples - samples.clip(first[path[-1]], last[path[-1]]))
        path.append(int(np.argmin(total + JUMP / PERIOD * jump)))
    return float(totals[-1].min()), np.array(path[::-1])


def _range_minima(values: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The least of values[first : last + 1] for each pair, from minima over powers of two."""
    powers = np.frexp(last - first + 1)[1] - 1
    table = np.tile(values, (powers.max() + 1, 1))
    for power in range(powers.max()):
        table[power + 1, : -(2**power)] = np.minimum(
            table[power, : -(2**power)], table[power, 2**power :]
        )
    return np.minimum(table[powers, first], table[powers, last + 1 - 2**powers])
