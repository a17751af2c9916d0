"""The keys of [parallel]."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, StringConstraints, model_validator

from wmwi_mpi.config.table import Table

Control = Annotated[str, StringConstraints(pattern=r"^(icntl|cntl)_\d+$")]


class Parallel(Table):
    """Where and how to compute. What is left out is chosen by the plan.

    memory:      GB that one rank may hold, where that is less than the system allows
    symmetric:   MUMPS stores half of the factors; by default, where ranks share them
    compression: the tolerance of MUMPS's block low-rank factors
    out_of_core: MUMPS keeps the factors in files, in the temporary folder
    mumps:       MUMPS's controls by name, such as {"icntl_14": 50}
    """

    solver: Literal["auto", "mumps", "superlu", "multifrontal"] = "auto"
    frequency_groups: PositiveInt | None = None
    ranks_per_factor: PositiveInt | None = None
    memory: PositiveFloat | None = None
    symmetric: bool | None = None
    compression: Annotated[float, Field(gt=0, le=1e-2)] | None = None
    out_of_core: bool = False
    mumps: dict[Control, int | float] = Field(default_factory=dict)

    @property
    def needs_mumps(self) -> bool:
        return self.solver == "mumps" or bool(self.compression or self.out_of_core)

    @model_validator(mode="after")
    def _only_mumps_compresses(self) -> "Parallel":
        if self.needs_mumps and self.solver not in ("auto", "mumps"):
            raise ValueError('compression and out_of_core need solver = "mumps" or "auto"')
        return self
