"""Source-independent full-waveform inversion by the weighted multiplier method.

The names here are the public API; the modules below them may change.
"""

from wmwi_mpi.api import Result, invert, simulate
from wmwi_mpi.errors import InputError, RunError
from wmwi_mpi.inversion.settings import Settings, Stage
from wmwi_mpi.planning.settings import Parallel
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model
from wmwi_mpi.version import VERSION as __version__

__all__ = [
    "Data",
    "InputError",
    "Model",
    "Parallel",
    "Result",
    "RunError",
    "Settings",
    "Stage",
    "__version__",
    "invert",
    "simulate",
]
