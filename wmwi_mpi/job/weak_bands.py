"""Warning of stages whose frequencies all lie outside the data's spectrum."""

import logging
from collections.abc import Sequence

from wmwi_mpi.config.tables import Config
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.planning.usable_band import Spectrum, usable_band
from wmwi_mpi.survey.frequency import hertz_range
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)


def warn_of_weak_bands(
    config: Config, schedule: Sequence[Visit], start: Model, spectrum: Spectrum | None
) -> None:
    """A stage of listed frequencies may be weak on purpose, if another has signal."""
    band = usable_band(start, spectrum)
    strong = {visit.stage for visit in schedule if any(map(band.has_signal, visit.frequencies))}
    for number, stage in enumerate(config.stage, 1):
        own = [f for visit in schedule if visit.stage == number for f in visit.frequencies]
        if band.signal and own and number not in strong and (stage.band or not strong):
            log.warning(
                "stage %d inverts %s, but the data's spectrum has signal only from %s, so it will "
                "fit noise. Choose a band within that; wmwi check draws the spectrum",
                *(number, hertz_range(min(own), max(own), 3), hertz_range(*band.signal, 3)),
            )
