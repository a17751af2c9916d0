"""The base of every group of settings, in a config or in Python."""

from functools import cache
from typing import TYPE_CHECKING, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from wmwi_mpi.config.table_errors import explain
from wmwi_mpi.errors import InputError

if TYPE_CHECKING:  # the name is private, so a running program does not rely on it
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Explained(ModelMetaclass):
    """Only a direct call passes here: the tables within a config keep their place in it."""

    def __call__(cls, **keys: Any) -> Any:
        try:
            return super().__call__(**keys)
        except ValidationError as error:
            raise InputError(f"{cls.__name__}: {explain(error, cls)}") from None  # type: ignore[arg-type]


class Table(BaseModel, metaclass=_Explained):
    """Immutable settings that refuse unknown keys and non-finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and not _takes(cls, info.field_name, value):
            raise ValueError("this key is no switch, so it takes neither true nor false")
        return value


@cache
def _takes(table: type[Table], key: str, switch: bool) -> bool:
    kind = table.model_fields[key].annotation
    return bool({bool, Literal[switch]} & {kind, *get_args(kind)})
