"""The keys of [parallel]."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, StringConstraints

from wmwi_mpi.survey.table import Table

Control = Annotated[str, StringConstraints(pattern=r"^(icntl|cntl)_\d+$")]


class Parallel(Table):
    """Where and how to compute. What is left out is chosen by the plan.

    memory: GB that one rank may hold, where that is less than the system allows
    mumps:  MUMPS's controls by name, such as {"icntl_14": 50}
    """

    solver: Literal["auto", "mumps", "superlu", "multifrontal"] = "auto"
    frequency_groups: PositiveInt | None = None
    ranks_per_factor: PositiveInt | None = None
    memory: PositiveFloat | None = None
    mumps: dict[Control, int | float] = Field(default_factory=dict)
