"""A table of keys that is checked, and the kinds of number that a key may hold."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import to_jsonable_python

from markets.core.errors import suggestion

_LARGEST = 1e30
_LARGEST_YEARLY = 100


class Section(BaseModel):
    """A frozen table of keys, which refuses those that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def expand(cls, given: Any) -> Any:
        """The table that a short form, such as a bare name, stands for."""
        return given

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        given = cls.expand(given)
        if not isinstance(given, dict):
            raise ValueError(f"a table of keys is needed here, not {given!r}")
        known = _known_keys(cls)
        for key in given:
            if key not in known:
                raise ValueError(f"unknown key {key!r}; {suggestion(key, known)}")
        return given

    def resolved(self) -> dict[str, Any]:
        """The keys with their defaults filled in, as JSON that validates to the same section."""
        fields = type(self).model_fields.items()
        values = {field.alias or name: getattr(self, name) for name, field in fields}
        return {key: _as_json(value) for key, value in values.items() if value is not None}


@cache
def _known_keys(kind: type[Section]) -> dict[str, None]:
    return dict.fromkeys(kind.known_keys())


def _as_json(value: Any) -> Any:
    """Pydantic's own dump of a subclass within a field differs from one version to the next."""
    if isinstance(value, Section):
        return value.resolved()
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return to_jsonable_python(value)


def _whole(given: Any) -> Any:
    return int(given) if isinstance(given, float) and given.is_integer() else given


@dataclass(frozen=True)
class Yearly:
    """The validator of a yearly share, which is doubted from `limit` on."""

    limit: float

    def __call__(self, value: float) -> float:
        if abs(value) > _LARGEST_YEARLY:
            raise ValueError(f"{value:g} means {100 * value:g}% a year, which is impossible")
        return value


def _percent(given: Any) -> Any:
    if isinstance(given, str) and given.strip().endswith("%"):
        try:
            return float(given.strip()[:-1].strip().replace(",", ".") + "e-2")
        except ValueError:
            return given
    return given


def _in_range(value: float) -> float:
    if abs(value) > _LARGEST:
        raise ValueError(f"{value:g} is too large: the limit of any number is {_LARGEST:g}")
    return value


def _plausible(limit: float) -> AfterValidator:
    """Marks a yearly share that draws a warning from `limit` on."""
    return AfterValidator(Yearly(limit))


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


Count = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_whole)]
PositiveCount = Annotated[int, Field(strict=True, gt=0), BeforeValidator(_whole)]
Number = Annotated[float, Field(strict=True), AfterValidator(_in_range)]
Positive = Annotated[float, Field(strict=True, gt=0), AfterValidator(_in_range)]
NotNegative = Annotated[float, Field(strict=True, ge=0), AfterValidator(_in_range)]
Flag = Annotated[bool, Field(strict=True)]

# These may be written as percentages too, such as "5%".
Fraction = Annotated[Number, BeforeValidator(_percent)]
Intensity = Annotated[NotNegative, BeforeValidator(_percent)]
Share = Annotated[float, Field(strict=True, ge=0, le=1), BeforeValidator(_percent)]
Probability = Annotated[float, Field(strict=True, gt=0, lt=1), BeforeValidator(_percent)]
Rate = Annotated[Fraction, _plausible(0.5)]
Volatility = Annotated[NotNegative, BeforeValidator(_percent), _plausible(2.0)]

ONE_OR_MORE = BeforeValidator(_listed)
"""Lets one item stand for a list of it."""
