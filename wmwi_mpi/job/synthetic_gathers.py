"""A made-up survey's gathers in time, with the flaws of a recorded one."""

import logging
from pathlib import Path

import numpy as np

from wmwi_mpi.config.synthetic import SyntheticSettings
from wmwi_mpi.config.tables import Config
from wmwi_mpi.io.data.gathers.segy_export import sample_interval, write_gathers
from wmwi_mpi.job.simulation import modelled
from wmwi_mpi.job.time_domain import Record
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)

DELAY = 1.2  # periods, before which a Ricker wavelet is too faint to need more frequencies


def write_segy(path: Path, config: Config, true: Model, survey: Data, world: Group) -> None:
    """Collective. Only the positions of `survey` are used."""
    settings, shots = config.synthetic, len(survey.sources)
    assert settings and settings.duration and settings.peak_frequency
    interval = sample_interval(0.05 / settings.peak_frequency, settings.duration)
    periods = settings.peak_frequency * np.arange(0, settings.duration, interval)
    random = np.random.default_rng(settings.seed)
    strength, late = settings.flaws * random.uniform(-1, 1, (2, shots, 1))
    squared = (np.pi * (periods - DELAY - 0.03 * late)) ** 2
    wavelets = 1.4**strength * (1 - 2 * squared) * np.exp(-squared)
    record = Record.of(wavelets, interval, None, shots)
    frequencies, signatures = record.spectra()
    survey = Data.blank(frequencies, survey.sources, survey.receivers, survey.channels, signatures)
    record.check(true, survey, settings.spacing)
    parallel = config.parallel.model_copy(update={"frequency_groups": None})
    data = modelled(true, survey, settings.spacing, config.inversion.pml, parallel)
    if world.is_root:
        traces = _recorded(record.gathers(data)["traces"], survey, periods, settings, random)
        write_gathers(path, survey, traces, interval, (config.data and config.data.datum) or 0.0)


def _recorded(
    traces: np.ndarray,
    survey: Data,
    periods: np.ndarray,
    settings: SyntheticSettings,
    random: np.random.Generator,
) -> np.ndarray:
    """`periods` are the samples' times, in periods of the wavelet's peak frequency."""
    if settings.flaws and survey.sources.shape[1] == 2:  # real shots are points, and not lines
        traces = traces / np.sqrt(1 + periods)
    usual = np.median(traces.std(axis=-1)[survey.live])
    noise = settings.noise * usual * random.normal(size=traces.shape)
    if not settings.flaws:
        return traces + noise
    low = 1 / (1 + (4 * np.fft.rfftfreq(len(periods), periods[1])) ** 2)
    low[0] = 0
    swell = np.fft.irfft(low * np.fft.rfft(random.normal(size=traces.shape)), len(periods))
    channels = traces.shape[1]
    gains = 1.3 ** random.uniform(-1, 1, (channels, 1))
    turned, broken = channels // 3, 2 * channels // 3
    gains[turned], gains[broken] = -gains[turned], 0
    noise[:, broken] = usual * random.normal(size=noise[:, broken].shape)
    log.info("Channel %d is reversed, and channel %d holds only noise", turned + 1, broken + 1)
    return gains * traces + noise + 0.1 * usual * swell / swell.std()
