"""What every part of a study shares."""

import re
from collections.abc import Callable, Iterable
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, ValidationError, model_validator

from betaflow.errors import suggest


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys. A field's docstring is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys_and_spell_choices(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key in given:
            if key not in fields:
                comma = isinstance(key, str) and key.isdigit() and given[key] is None
                meanings = {name: field.description or "" for name, field in fields.items()}
                mend = "Write decimals with a point, not a comma." if comma else suggest(str(key), fields, meanings)
                raise ValueError(f"unknown key '{key}'. {mend}")
        return {key: spelled(value, _choices(fields[key].annotation)) for key, value in given.items()}


def folded(name: str) -> str:
    """A name without its letter case, and without what parts its words."""
    return re.sub(r"[\s_'-]", "", name.casefold())


def spelled(given: Any, choices: Iterable[str]) -> Any:
    """The one of `choices` that differs from `given` only in letter case or the like, or else `given`."""
    return next((each for each in choices if isinstance(given, str) and folded(each) == folded(given)), given)


def _choices(annotation: Any) -> list[str]:
    """The words that a setting takes, if it is one of those that take a fixed few."""
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    return [
        word
        for option in options
        if get_origin(option) is Literal
        for word in get_args(option)
        if isinstance(word, str)
    ]


def _no_truth_value(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError(f"a number is needed, not {str(given).lower()}")
    return given


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_no_truth_value)]
NotNegative = Annotated[float, Field(ge=0), BeforeValidator(_no_truth_value)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_no_truth_value)]
Fraction = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_no_truth_value)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_no_truth_value)]


def listed(given: Any) -> Any:
    """For a setting that takes a list, and also a single item without brackets."""
    return [given] if isinstance(given, str | dict) else given


Texts = Annotated[tuple[str, ...], BeforeValidator(listed, json_schema_input_type=str | tuple[str, ...])]


def complaint(error: ValidationError) -> str:
    """The first problem, in the words of the check that found it, without a full stop."""
    return error.errors()[0]["msg"].removeprefix("Value error, ").rstrip(".")


def by_shape(pick: Callable[[Any], str | None], expected: str) -> Discriminator:
    """Choose a union's member by `pick`, which returns its Tag; `expected` is the message when it returns None.

    Tags are written like `<fuzzy>`, so that error messages can leave them out of a key's path.
    """
    return Discriminator(pick, custom_error_type="shape", custom_error_message=expected)


def has_key(given: Any, key: str) -> bool:
    """Whether raw settings, or a validated section, hold `key`."""
    return key in given if isinstance(given, dict) else key in getattr(type(given), "model_fields", ())


def one_or_many(given: Any) -> str:
    """The Tag of a setting that takes one value or a list of them."""
    return "<many>" if isinstance(given, list | tuple) else "<one>"
