"""Typed access to parsed YAML or JSON, with errors that name the field."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeVar

import yaml

from swarm_beam import checks
from swarm_beam.errors import InputError

_T = TypeVar("_T")


def parse_yaml(text: str) -> "Field":
    """The top of a YAML document."""
    try:
        return Field(yaml.safe_load(text))
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else "its text"
        raise InputError(f"{line} is not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"is not valid YAML: {' '.join(str(error).split())}") from error


@dataclass(frozen=True)
class Field:
    """A value and its place in the document, such as ``task.nulls[1].az_deg``. Absent is None."""

    value: Any
    name: str = ""

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str) -> "Field":
        return Field(self._mapping().get(key), f"{self.name}.{key}" if self.name else key)

    def error(self, message: str) -> InputError:
        """An error about this field."""
        return InputError(f"{self.name}: {message}" if self.name else message)

    def _wrong(self, wanted: str) -> InputError:
        found = {"dict": "a mapping", "list": "a list"}.get(type(self.value).__name__) or repr(self.value)[:40]
        return InputError(f"{self.name or 'the content'} is {found if self else 'missing'}; give {wanted}")

    def _mapping(self) -> dict[Any, Any]:
        if self and not isinstance(self.value, dict):
            raise self._wrong("keys with values")
        return self.value or {}

    def only(self, keys: Collection[str]) -> "Field":
        """Refuse any key but these."""
        for key in self._mapping():
            if key not in keys:
                raise self.error(f"unknown key {key!r}; {checks.suggestion(str(key), keys)}")
        return self

    def items(self, most: int = 100_000) -> list["Field"]:
        """The entries of a list; none if the field is absent."""
        if self and not isinstance(self.value, list):
            raise self._wrong("a list")
        if len(self.value or ()) > most:
            raise self.error(f"has {len(self.value)} entries, and the limit is {most}")
        return [Field(value, f"{self.name}[{index}]") for index, value in enumerate(self.value or ())]

    def number(self) -> float:
        """A finite number. YAML reads ``433.92e6`` as text, so text is parsed."""
        try:
            if isinstance(self.value, bool):
                raise TypeError
            number = float(self.value)
        except (TypeError, ValueError, OverflowError):
            raise self._wrong("a number") from None
        checks.between(self.name, number)
        return number

    def optional_number(self) -> float | None:
        """A finite number, or None if absent."""
        return self.number() if self else None

    def numbers(self, count: int) -> Any:
        """A tuple of exactly `count` numbers."""
        if not isinstance(self.value, list) or len(self.value) != count:
            raise self._wrong(f"a list of {count} numbers")
        return tuple(item.number() for item in self.items())

    def text(self) -> str:
        """A word or a name, which may be written as a number."""
        if not isinstance(self.value, str | int | float):
            raise self._wrong("a name")
        return str(self.value)

    def build(self, kind: Callable[..., _T], *arguments: Any, **keywords: Any) -> _T:
        """Call a constructor, and blame this field for what it refuses."""
        try:
            return kind(*arguments, **keywords)
        except InputError as error:
            raise self.error(str(error)) from error
