"""Checks documents against Pydantic models, with errors that name the place and the cause."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from stochzoo.solvers.errors import InputError, listing

Model = TypeVar("Model", bound=BaseModel)

# Solvers take much larger numbers for infinity, and would silently drop the rows that hold them.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=-1e12, lt=1e12)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, lt=1e12)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, lt=1e12)]
Count = Annotated[
    int,
    Field(strict=True, ge=0, lt=2**63),
    BeforeValidator(lambda value: int(value) if isinstance(value, float) and value.is_integer() else value),
]
PositiveCount = Annotated[Count, Field(ge=1)]

_MOST_ERRORS = 4
_WORDING = {
    "missing": "is missing",
    "model_type": "must be an object of named fields",
    "dict_type": "must be an object of named fields",
    "list_type": "must be a list",
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "too_short": "must not be empty",
}


class Document(BaseModel):
    """Immutable, and strict about field names, so that a misspelt one is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, fields: Any) -> Any:
        for name in fields if isinstance(fields, Mapping) else ():
            if name not in cls.model_fields:
                close = difflib.get_close_matches(str(name).lower(), cls.model_fields, n=1)
                advice = f"did you mean {close[0]!r}?" if close else f"the fields are {listing(cls.model_fields)}"
                raise ValueError(f"unknown field {name!r}; {advice}")
        return fields


def validated(model: type[Model], fields: object, origin: str, within: str = "") -> Model:
    """`origin` names the file, and `within` the place in it where `fields` stand."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        problems = [_describe(each, within) for each in error.errors()]
        rest = f"; and {len(problems) - _MOST_ERRORS} more" if len(problems) > _MOST_ERRORS else ""
        raise InputError(f"{origin}: {'; '.join(problems[:_MOST_ERRORS])}{rest}") from None


def _describe(error: Mapping[str, Any], within: str) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in error["loc"])
    place = (within + "".join(steps)).lstrip(".")
    if error["type"] == "value_error":
        return f"{place}: {error['ctx']['error']}" if place else str(error["ctx"]["error"])
    cause = _WORDING.get(error["type"]) or error["msg"].replace("Input should", "must")
    if error["type"] not in ("missing", "too_short"):
        found = "NaN" if error["input"] != error["input"] else repr(error["input"])
        cause += f", not {found if len(found) <= 40 else found[:37] + '...'}"
    return f"{place or 'the document'} {cause}"
