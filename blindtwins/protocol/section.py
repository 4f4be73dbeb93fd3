"""What every table of a protocol has in common."""

import re
from inspect import cleandoc
from textwrap import wrap
from typing import Annotated, Any, Literal, TypeAlias, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo

from blindtwins.errors import InputError
from blindtwins.files.json_checks import HASH, canonical

_RAISES = """
Raises
------
pydantic.ValidationError
    If a key is unknown or a value is not allowed. `load_protocol` raises `InputError` instead.
"""


# Each marks a key that earlier versions of the format did not have. Its default must keep the old
# behaviour, and can never change.
SINCE_2: dict[str, Any] = {"since": 2}
SINCE_3: dict[str, Any] = {"since": 3}

_REFERENCE = re.compile(r"(?:\./)*((?:[^/\\:\x00-\x1f]+/)*[^/\\:\x00-\x1f]+\.py):([^\W\d]\w*)")


def _reference(text: str) -> str:
    if not (found := _REFERENCE.fullmatch(text)) or {".", ".."} & set(found[1].split("/")):
        raise ValueError(
            'must be a file in the study and a name in it, as in "code/cuts.py:reason"'
        )
    return f"{found[1]}:{found[2]}"


def _model_hash(text: str) -> str:
    if text and not HASH.fullmatch(text):
        raise ValueError("must be empty, or a SHA-256 as 64 lower-case hex digits")
    return text


# Names a function or class in an analyst's file.
Reference: TypeAlias = Annotated[str, AfterValidator(_reference)]
# Names a learnt model, or is empty for none.
ModelHash: TypeAlias = Annotated[str, AfterValidator(_model_hash)]

S = TypeVar("S", bound="Section")


def checked(kind: type[S], **values: Any) -> S:
    """Settings from a caller's arguments, or a short error."""
    try:
        return kind.model_validate(values, strict=False)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ").replace("Input", "input")
        raise InputError(f"{first['loc'][0]}: {message}") from None


def _since(field: FieldInfo) -> int:
    """The version of the format that first had this key."""
    mark: Any = field.json_schema_extra or {}
    return mark.get("since", 1)


def stated(section: BaseModel) -> dict[str, Any]:
    """The values as JSON, without the keys of later versions that are at their defaults.

    So a protocol that uses none of them keeps the form and the hash that it had before them.
    """
    values = section.model_dump(mode="json")
    for key, field in type(section).model_fields.items():
        value = getattr(section, key)
        if _since(field) > 1 and value == field.default:
            del values[key]
        elif isinstance(value, BaseModel):
            values[key] = stated(value)
    return values


def oldest_version(section: BaseModel) -> int:
    """The first version of the format with every key, at any depth, that is not at its default."""
    versions = [1]
    for key, field in type(section).model_fields.items():
        if (value := getattr(section, key)) != field.default:
            versions += [
                _since(field),
                oldest_version(value) if isinstance(value, BaseModel) else 1,
            ]
    return max(versions)


def _plain_name(kind: Any) -> str:
    if get_origin(kind) is Annotated:
        return _plain_name(get_args(kind)[0])
    if type(None) in get_args(kind):
        return f"{_plain_name(get_args(kind)[0])} or None"
    return kind.__name__


def _parameter(key: str, field: FieldInfo) -> str:
    """One key as an entry of a numpydoc Parameters section."""
    kind: Any = field.annotation
    if get_origin(kind) is Literal:
        kind = f"{{{', '.join(map(repr, get_args(kind)))}}}"
    else:
        kind = _plain_name(kind)
    default = "optional" if isinstance(field.default, BaseModel) else f"default {field.default!r}"
    return "\n    ".join([f"{key} : {kind}, {default}", *wrap(field.description or "", 88)])


class Section(BaseModel):
    """Strict, immutable settings. Defaults are those of the shipped `paper` protocol."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def __hash__(self) -> int:
        return hash(canonical(self.model_dump(mode="json")))

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """Add the keys to the docstring, so that `help()` shows the fields' own descriptions."""
        super().__pydantic_init_subclass__(**kwargs)
        keys = (_parameter(key, field) for key, field in cls.model_fields.items())
        summary = cleandoc(cls.__doc__ or "")
        cls.__doc__ = "\n".join([summary, "", "Parameters", "----------", *keys, _RAISES])
