"""What to do about each error that MUMPS returns in INFOG(1)."""

import logging
import math
from dataclasses import dataclass

from wmwi_mpi.errors import RunError

log = logging.getLogger(__name__)

RETRIES = 7
# A workspace or a message buffer is too small. -11, -12, -14 and -15 arise in a solve.
OUT_OF_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
OVER_THE_LIMIT = -19  # of ICNTL(23)
IN_THE_ANALYSIS = (
    "memory ran out in the analysis, for which one rank holds the whole matrix's graph: start "
    "fewer ranks a node, or use a coarser grid"
)
CURES = {
    **dict.fromkeys(
        OUT_OF_WORKSPACE,
        "its workspace is still too small: raise icntl_14 in [parallel] mumps, and icntl_23 if it "
        "is set, or use more ranks_per_factor",
    ),
    **dict.fromkeys((-5, -7), IN_THE_ANALYSIS),
    **dict.fromkeys((-6, -10), "the matrix is singular"),
    -13: "memory ran out: use more ranks_per_factor, or out_of_core = true",
    OVER_THE_LIMIT: "icntl_23 allows too little memory: raise it, or leave it out",
    -38: "icntl_28 = 2 needs ParMETIS or PT-Scotch, which this MUMPS lacks: leave it out, and "
    "icntl_29 too",
    -90: "the out-of-core files failed: set TMPDIR to a folder with room for the factors",
}


@dataclass
class Recovery:
    """Follows the attempts at one factorisation or solve, and changes the solver's `options`."""

    options: dict[str, int | float]
    speaks: bool
    retries: int = 0

    def make_room(self, status: int, task: str) -> None:
        """Enlarges the workspace for another attempt, or raises where that cannot help."""
        # A workspace that was enlarged here can itself pass the limit.
        curable = status in OUT_OF_WORKSPACE or (status == OVER_THE_LIMIT and self.retries > 0)
        if not curable or self.retries == RETRIES:
            cure = CURES.get(status, "see its user's guide")
            raise RunError(f"MUMPS failed to {task}, with INFOG(1) = {status}; {cure}")
        self.retries += 1
        if status != OVER_THE_LIMIT:
            self.options["icntl_14"] = max(2 * int(self.options["icntl_14"]), 20)
        # Where ICNTL(23) is set, it bounds the main workspace, whatever ICNTL(14) asks for.
        if (limit := self.options.get("icntl_23", 0)) > 0:
            self.options["icntl_23"] = math.ceil(1.5 * limit)
            if self.speaks:
                message = "MUMPS needs more than icntl_23 = %d MB a rank, and now gets %d MB"
                log.warning(message, limit, self.options["icntl_23"])
