"""What first breaks say of each other, and of the shots' triggers and positions.

A wave takes as long from A to B as from B to A. So if one shot's picks differ from all their
reciprocals by the same time, its trigger was off by that.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from wmwi_mpi.survey.grid import describe_point
from wmwi_mpi.survey.picks import Picks, by_station, scatter, station_spacing

FEWEST_PAIRS = 3  # of a shot, to judge its trigger
MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class ShotErrors:
    """A row for each shot, in the order of `by_station`.

    triggers: seconds by which its picks are late; zero unless that is significant
    apexes:   the receiver that its arrivals spread from, if that is far from the source; or NaN
    spread:   seconds: the error of one pick, from reciprocal pairs; zero if there are none
    uncertainty: the picks' median one
    """

    sources: np.ndarray
    triggers: np.ndarray
    apexes: np.ndarray
    spread: float
    uncertainty: float

    @property
    def misplaced(self) -> np.ndarray:
        return np.isfinite(self.apexes[:, 0])

    @property
    def mistimed(self) -> np.ndarray:
        """Triggers that stand out from the usual jitter."""
        return abs(self.triggers) > 4 * max(
            scatter(self.triggers, 0), self.spread, self.uncertainty
        )


def shot_errors(picks: Picks) -> ShotErrors:
    shots = by_station(picks.sources)
    sources = np.array([picks.sources[rows[0]] for rows in shots])
    apexes = np.array([_apex(picks[rows]) for rows in shots])
    placed = np.flatnonzero(np.isnan(apexes[:, 0]))
    shot, other, late = _reciprocal_differences(picks, shots, sources, placed)
    triggers, counts = np.zeros(len(shots)), np.bincount(shot, minlength=len(shots))
    usual = float(np.median(picks.uncertainties))
    if not (judged := counts >= FEWEST_PAIRS).any():
        return ShotErrors(sources, triggers, apexes, 0.0, usual)
    pairs = np.split(np.arange(len(shot)), np.cumsum(counts)[:-1])
    for _ in range(5):  # a median polish
        for n in np.flatnonzero(judged):
            triggers[n] = np.median(late[pairs[n]] + triggers[other[pairs[n]]])
        triggers[judged] -= np.median(triggers[judged])
    spread = scatter(late - triggers[shot] + triggers[other], 0)
    error = max(spread, usual) / np.sqrt(counts.clip(1))
    return ShotErrors(
        sources, triggers * (abs(triggers) > 4 * error), apexes, spread / np.sqrt(2), usual
    )


def _apex(gather: Picks) -> np.ndarray:
    nowhere, offsets = np.full(gather.sources.shape[1], np.nan), gather.offsets
    if len(gather) < 6:
        return nowhere
    gaps, near = KDTree(gather.receivers).query(gather.receivers, 3)
    times = np.median(gather.times[near], axis=1)
    first = near[times.argmin()][gather.times[near[times.argmin()]].argmin()]
    distances = np.linalg.norm(gather.receivers - gather.receivers[first], axis=1)
    far = offsets[first] > offsets.min() + 1.5 * np.median(gaps[:, 1])
    if not (far and times[first] < 0.75 * times[offsets.argmin()]):
        return nowhere
    # A few wrong picks can be early too, but the rest do not then spread from them.
    ranks = np.argsort(np.argsort([times, distances, offsets]))
    _, from_apex, from_source = np.corrcoef(ranks)[0]
    return gather.receivers[first] if from_apex > max(from_source, 0.6) else nowhere


def _reciprocal_differences(
    picks: Picks, shots: list[np.ndarray], sources: np.ndarray, placed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of shots, and by how much the first's time at the second exceeds the reverse. A shot
    between two receivers gets its time from both."""
    spacing = station_spacing(picks)
    times: dict[tuple[int, int], float] = {}
    for shot in placed:
        if len(rows := shots[shot]) > 1:
            gaps, near = KDTree(picks.receivers[rows]).query(sources[placed], 2)
            apart = np.linalg.norm(np.subtract(*picks.receivers[rows[near.T]]), axis=1)
            between = (gaps.sum(axis=1) < 1.2 * apart) & (apart < 2.5 * spacing)
            at = (picks.times[rows[near]] * gaps[:, ::-1]).sum(axis=1) / gaps.sum(axis=1)
            known = (between | (gaps[:, 0] < 0.1 * spacing)) & (placed != shot)
            times |= {(shot, other): t for other, t in zip(placed[known], at[known], strict=True)}
    pairs = [(*pair, t - times[pair[::-1]]) for pair, t in times.items() if pair[::-1] in times]
    shot, other, late = np.reshape(pairs, (-1, 3)).T
    return shot.astype(int), other.astype(int), late


def _of_each_pick(picks: Picks, values: np.ndarray) -> np.ndarray:
    return values[np.unique(picks.sources, axis=0, return_inverse=True)[1].ravel()]


def merged(picks: Picks) -> Picks:
    """One pick for each source and receiver: of repeated blows, the median."""
    pairs = by_station(np.c_[picks.sources, picks.receivers])
    if len(pairs) >= len(picks):
        return picks
    times, errors = (
        np.array([np.median(each[rows]) for rows in pairs])
        for each in (picks.times, picks.uncertainties)
    )
    return replace(picks[np.array([rows[0] for rows in pairs])], times=times, uncertainties=errors)


def reconciled(picks: Picks) -> Picks:
    """Reciprocal picks are given their weighted mean, but for their triggers' errors, and the
    uncertainties are brought to the size that their differences show."""
    if not len(picks):
        return picks
    errors = shot_errors(picks)
    late = _of_each_pick(picks, errors.triggers)
    times, variances = picks.times - late, picks.uncertainties**2
    tree = KDTree(np.c_[picks.sources, picks.receivers])
    gaps, other = tree.query(np.c_[picks.receivers, picks.sources])
    placed = ~_of_each_pick(picks, errors.misplaced)
    paired = (gaps <= 0.1 * station_spacing(picks)) & placed & placed[other]
    difference = (times[other] - times) * paired
    # A mean of two different lobes would be neither.
    alike = difference**2 < 16 * (np.maximum(variances + variances[other], 2 * errors.spread**2))
    times += alike * difference * variances / (variances + variances[other])
    if errors.spread:  # a trace's own estimate takes the ground's roughness for error
        variances = variances * np.clip(errors.spread**2 / np.median(variances), 0.1, 1)
    uncertainties = np.sqrt(np.maximum(variances, errors.spread**2) + difference**2 / 4)
    return replace(picks, times=(times + late).clip(0), uncertainties=uncertainties)


def corrected(picks: Picks, errors: ShotErrors) -> Picks:
    """Without the triggers' errors, and without the misplaced shots."""
    times = picks.times - _of_each_pick(picks, errors.triggers)
    return replace(picks, times=times)[~_of_each_pick(picks, errors.misplaced)]


def warnings_of(errors: ShotErrors) -> list[str]:
    wrong = errors.mistimed
    places = [
        f"the shot at {describe_point(source)} has its earliest arrivals at {describe_point(apex)}"
        for source, apex in zip(
            *(a[errors.misplaced] for a in (errors.sources, errors.apexes)), strict=True
        )
    ]
    times = [
        f"those of the shot at {describe_point(source)} are {abs(late):.2g} s "
        + ("later" if late > 0 else "earlier")
        for source, late in zip(errors.sources[wrong], errors.triggers[wrong], strict=True)
    ]
    found = [
        (
            places,
            "by the first breaks, {}. A position is wrong: correct the headers, "
            "or give data.geometry",
        ),
        (
            times,
            "first breaks differ from their reciprocals: {}. The trigger was probably off; "
            "correct the recording delay, or leave such shots out",
        ),
    ]
    return [text.format(_listed(items)) for items, text in found if items]


def _listed(items: list[str]) -> str:
    more = len(items) - MOST_NAMED
    return "; ".join(items[:MOST_NAMED]) + f"; and {more} more shots likewise" * (more > 0)
