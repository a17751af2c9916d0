"""The base of every group of settings, in a config or in Python."""

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """Immutable settings that refuse unknown keys and non-finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
