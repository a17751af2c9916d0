"""Source-independent full-waveform inversion by the weighted multiplier method.

The names here are the public API; the modules below them may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wmwi_mpi.errors import InputError, RunError
from wmwi_mpi.version import VERSION as __version__

if TYPE_CHECKING:
    from wmwi_mpi.api import (
        invert,
        load_result,
        read_data,
        read_gathers,
        read_model,
        run,
        simulate,
        write_model,
    )
    from wmwi_mpi.config.inversion import Settings, Stage
    from wmwi_mpi.config.parallel import Parallel
    from wmwi_mpi.job.gathers import Gathers
    from wmwi_mpi.job.modelling import Modelling
    from wmwi_mpi.job.result import Result
    from wmwi_mpi.qc.verdict import Verdict
    from wmwi_mpi.survey.data import Data
    from wmwi_mpi.survey.model import Model
else:
    # Loaded on first use: the command must catch signals and set threads before NumPy loads.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("wmwi_mpi.api"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Data",
    "Gathers",
    "InputError",
    "Model",
    "Modelling",
    "Parallel",
    "Result",
    "RunError",
    "Settings",
    "Stage",
    "Verdict",
    "__version__",
    "invert",
    "load_result",
    "read_data",
    "read_gathers",
    "read_model",
    "run",
    "simulate",
    "write_model",
]
