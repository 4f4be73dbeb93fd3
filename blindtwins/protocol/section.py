"""What every table of a protocol has in common."""

from inspect import cleandoc
from textwrap import wrap
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict
from pydantic.fields import FieldInfo

_RAISES = """
Raises
------
pydantic.ValidationError
    If a key is unknown or a value is not allowed. `load_protocol` raises `InputError` instead.
"""


def _parameter(key: str, field: FieldInfo) -> str:
    """One key as an entry of a numpydoc Parameters section."""
    kind: Any = field.annotation
    if get_origin(kind) is Literal:
        kind = f"{{{', '.join(map(repr, get_args(kind)))}}}"
    else:
        kind = kind.__name__
    default = "optional" if isinstance(field.default, BaseModel) else f"default {field.default!r}"
    return "\n    ".join([f"{key} : {kind}, {default}", *wrap(field.description or "", 88)])


class Section(BaseModel):
    """Strict, immutable settings. Defaults are those of the shipped `paper` protocol."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """Add the keys to the docstring, so that `help()` shows the fields' own descriptions."""
        super().__pydantic_init_subclass__(**kwargs)
        keys = (_parameter(key, field) for key, field in cls.model_fields.items())
        summary = cleandoc(cls.__doc__ or "")
        cls.__doc__ = "\n".join([summary, "", "Parameters", "----------", *keys, _RAISES])
