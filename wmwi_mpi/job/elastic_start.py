"""What the data give an elastic start: vp from first breaks, and vs from the ground roll."""

import logging
from dataclasses import replace

import numpy as np

from wmwi_mpi.config.tables import Config
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import said_elsewhere
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.planning.usable_band import chosen_band
from wmwi_mpi.survey.components import held_components, with_only
from wmwi_mpi.survey.frequency import damped
from wmwi_mpi.survey.model import Model, air, fields_of, fluid
from wmwi_mpi.tomography.shear_profile import shear_profile

log = logging.getLogger(__name__)

SATURATED = 3.0  # vp/vs, above which ground roll says next to nothing of vp
ENOUGH_PICKS = 100  # to outweigh the start that was given
FREQUENCIES, WIDEST, PERIODS = 6, 2.5, 4  # for the dispersion: their count, range and damping
INCOHERENT = 0.25


def wants_first_breaks(config: Config, start: Model) -> bool:
    """Whether the automatic schedule is to find vp in land whose waveforms cannot give it."""
    if start.shear is None or not start.free_surface or fluid(start).any():
        return False
    tables = [config.inversion, *config.stage]
    is_left = any("parameters" in each.model_fields_set for each in tables)
    vp, vs = fields_of(start, ["velocity", "shear"]).values()
    surface = np.take_along_axis(vp / vs, air(start).sum(axis=0)[None], axis=0)
    is_automatic = not config.stage or config.stage[0].band is not None
    return is_automatic and not is_left and bool(np.median(surface) > SATURATED)


def with_shear_profile(start: Model, config: Config, recording: Recording | None) -> Model:
    """The start, with the S velocity that shear = "dispersion" asks for."""
    if not (config.model.shear and config.model.shear.dispersion):
        return start
    needs = 'shear = "dispersion" needs the ground roll of vertical geophones, on a 2-D line with '
    needs += "free_surface = true; give an S velocity in another form"
    if recording is None or start.grid.dimension == 3 or not start.free_surface:
        raise InputError(needs)
    named = [f for stage in config.stage for f in stage.band or np.concatenate(stage.frequencies)]
    with said_elsewhere():
        named = named or list(chosen_band(start, recording.amplitude_spectrum()))
        wanted = np.geomspace(min(named), min(max(named), WIDEST * min(named)), FREQUENCIES)
        frequencies = [damped(f, f / PERIODS) for f in np.unique(wanted.round(6))]
        if (held := recording.held) is not None:
            frequencies = list(dict.fromkeys(held[abs(held - f).argmin()] for f in frequencies))
        data = recording.read(frequencies, start.grid, start.line, ground=start)
    if "vertical" not in held_components(data):
        raise InputError(needs)
    profile = shear_profile(with_only(data, "vertical"), start)
    pairs = zip(profile.speeds, profile.depths, strict=True)
    log.info(
        "S velocity from the dispersion: %s; coherence %.2f",
        *(", ".join(f"{v:g} m/s at {z:.2g} m" for v, z in pairs), profile.coherence),
    )
    if profile.coherence < INCOHERENT:
        log.warning(
            "no layered ground matches the ground roll well, so the starting S velocity is "
            "doubtful; look at the dispersion images in the report, and give model.shear"
        )
    return replace(start, shear=profile.on(start).clip(*start.shear_bounds or (0, np.inf)))
