"""What every section of a case file shares: strict keys, quantities with units, and paths."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    WithJsonSchema,
)

from krigeflow.config.shape_paths import side_files, split_options
from krigeflow.core import units


class UndeclaredKeyError(LookupError):
    """A fault of the code: a stage read a key that it does not declare in `pipeline/stages.py`."""


class Section(BaseModel):
    """Part of a case file. A field's docstring is its entry in the case-file reference."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False
    )

    def restricted(self, keys: Collection[str]) -> Self:
        """A copy in which reading any but these dotted keys raises, and never gives a default."""
        copy = self.model_copy()
        for name in type(self).model_fields.keys() - set(keys):
            inner = [key.partition(".")[2] for key in keys if key.startswith(f"{name}.")]
            if not inner:
                copy.__dict__.pop(name, None)
            elif (section := getattr(self, name)) is not None:
                copy.__dict__[name] = section.restricted(inner)
        return copy

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in type(self).model_fields:
                raise UndeclaredKeyError(f"{type(self).__name__}.{name}")
            return super().__getattr__(name)

        def model_dump(self, **options: Any) -> dict[str, Any]:
            """pydantic would pass over a missing key in silence."""
            for name in type(self).model_fields:
                getattr(self, name)
            return super().model_dump(**options)


def _reader(dimension: units.Dimension, *, zero: bool) -> BeforeValidator:
    def read(text: Any) -> float:
        value = units.parse_quantity(text, dimension)
        if value < 0 or (value == 0 and not zero):
            raise ValueError(f"{text!r} must be {'zero or more' if zero else 'more than zero'}")
        return value

    return BeforeValidator(read)


def _height(given: Any) -> Any:
    with_unit = isinstance(given, str) and given.strip()[-1:].isalpha()
    return units.parse_quantity(given, units.LENGTH) if with_unit else given


def _beside_the_case(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")) / path.expanduser()


_as_metres = PlainSerializer(lambda value: units.format_quantity(value, units.LENGTH))
_as_seconds = PlainSerializer(lambda value: units.format_quantity(value, units.DURATION))
_length_schema = WithJsonSchema({"type": "string", "format": "length"})
_duration_schema = WithJsonSchema({"type": "string", "format": "duration"})

# Written with a unit, such as "10 km" or "3 d", and held in metres or seconds.
Length = Annotated[float, _reader(units.LENGTH, zero=False), _as_metres, _length_schema]
Duration = Annotated[float, _reader(units.DURATION, zero=False), _as_seconds, _duration_schema]
Lag = Annotated[float, _reader(units.DURATION, zero=True), _as_seconds, _duration_schema]

Speed = Annotated[
    float,
    _reader(units.SPEED, zero=False),
    PlainSerializer(lambda value: f"{value * units.DAY:.15g} m/d"),
    WithJsonSchema({"type": "string", "format": "speed"}),
]

# A height has a sign, and a bare number is in metres.
Height = Annotated[
    float,
    BeforeValidator(_height),
    WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "string", "format": "length"}]}),
]

# Relative to the case file, whose folder is the validation context.
CasePath = Annotated[Path, AfterValidator(_beside_the_case)]
Count = Annotated[int, Field(ge=1)]


def files_named(value: Any, key: str = "") -> dict[str, Path]:
    """Every path within a section, by its dotted key; a shapefile's side files too.

    A section that lists its own `files`, as globs need, is passed over.
    """
    if isinstance(value, Path):
        file = split_options(value)[0]
        return {key: file} | {f"{key}{ending}": side for ending, side in side_files(file).items()}
    if not isinstance(value, BaseModel | dict | list) or hasattr(value, "files"):
        return {}
    parts = enumerate(value) if isinstance(value, list) else dict(value).items()
    found = [files_named(part, f"{key}.{name}".lstrip(".")) for name, part in parts]
    return {name: path for files in found for name, path in files.items()}
