"""The base of every table in a settings file."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from hil.errors import suggest
from hil.limits import check_key


class Section(BaseModel):
    """A table in a settings file. Unknown keys and wrong types are errors; lists arrive as tuples."""

    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                raise ValueError(f'has no key "{key}". {suggest(key, cls.model_fields)}')
            check_key(key, data[key])
        return {key: _tuples(value) for key, value in data.items()}

    def one_of(self, *keys: str) -> None:
        """For validators: exactly one of these keys must be set."""
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError("needs exactly one of " + " and ".join(f'"{key}"' for key in keys) + ".")


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
