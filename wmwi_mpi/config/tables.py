"""A whole config: its tables, and where the outputs go."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.config.inversion import Settings, Stage
from wmwi_mpi.config.model import ModelSettings
from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.config.report import ReportSettings
from wmwi_mpi.config.synthetic import SyntheticSettings
from wmwi_mpi.config.table import Table


class Output(Table):
    directory: Path = Path("out")


def as_stages(given: Any) -> Any:
    return [given] if isinstance(given, dict) else given  # [stage] for [[stage]]


class Config(Table):
    model: ModelSettings = Field(default_factory=ModelSettings)  # type: ignore[arg-type]
    data: DataSettings | None = None
    synthetic: SyntheticSettings | None = None
    inversion: Settings = Field(default_factory=Settings)
    stage: Annotated[list[Stage], BeforeValidator(as_stages)] = Field(default_factory=list)
    parallel: Parallel = Field(default_factory=Parallel)
    report: ReportSettings = Field(default_factory=ReportSettings)
    output: Output = Field(default_factory=Output)

    def described(self) -> dict[str, Any]:
        """With the defaults, but for the stages', which would hide the keys that they inherit."""
        stages = [stage.model_dump(mode="json", exclude_unset=True) for stage in self.stage]
        return self.model_dump(mode="json") | {"stage": stages}
