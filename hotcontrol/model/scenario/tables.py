"""Turn one table of a scenario file into its dataclass, with errors that name the key."""

import dataclasses
import marshal
from collections.abc import Iterable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import Any, TypeVar, cast, get_type_hints

import numpy as np
from pydantic import TypeAdapter, ValidationError

from hotcontrol.errors import InputError, suggest
from hotcontrol.model.fields import Parameters

T = TypeVar("T")
P = TypeVar("P", bound=Parameters)


class Reader:
    """Reads tables and gathers the rules between keys that they break.

    A value may be an array, one entry for each run of a sweep. Every entry must lie in the
    key's range, but entries that break a rule between keys are only noted in `invalid`.
    """

    def __init__(self) -> None:
        self.invalid: list[tuple[np.ndarray, str]] = []

    def build(self, kind: type[P], table: Mapping[str, Any], name: str, **ready: Any) -> P:
        """Build `kind` from the table called `name`; `ready` holds fields already built."""
        if not ready and (packed := _packed(table)):
            return _built(cast(Any, kind), packed, name)
        return self._build(kind, table, name, **ready)

    def _build(self, kind: type[P], table: Mapping[str, Any], name: str, **ready: Any) -> P:
        fields = {f.name: f for f in dataclasses.fields(kind) if f.name not in ready}  # type: ignore[arg-type]
        refuse_unknown(table, fields, name)
        for key, field in fields.items():
            if key not in table and field.default is dataclasses.MISSING:
                raise InputError(f"{name}.{key} is missing. Add it to the [{name}] table.")
        values = {key: checked(kind, key, value, f"{name}.{key}") for key, value in table.items()}
        built = kind(**values, **ready)
        for found, key, message in built.problems():
            self.require_not(found, f"{name}.{key} {message}.")
        return built

    def require_not(self, found: Any, message: str) -> None:
        if np.ndim(found):
            self.invalid.append((found, message))
        elif found:
            raise InputError(message)


def _packed(table: Mapping[str, Any]) -> bytes | None:
    """Return a table of plain values as bytes, in a format that ignores which objects it shares."""
    with suppress(TypeError, ValueError):  # A sweep's arrays, or a user's objects.
        if marshal.loads(packed := marshal.dumps(dict(table), 2)) == table:
            return packed
    return None


@lru_cache(maxsize=256)
def _built(kind: Any, packed: bytes, name: str) -> Any:
    """A changed copy of a scenario has most tables as they were, so they are not checked again."""
    return Reader()._build(kind, marshal.loads(packed), name)


def subtable(document: Mapping[str, Any], name: str, *, required: bool = True) -> dict[str, Any]:
    """Return a copy of the table called `name`, which may be dotted."""
    key = name.rpartition(".")[2]
    if key not in document and required:
        raise InputError(
            f"the [{name}] table is missing. `hotcontrol init` writes a complete scenario."
        )
    table = document.get(key, {})
    if not isinstance(table, Mapping):
        raise InputError(f"{name} should be a table. Write [{name}] with its keys below.")
    return dict(table)


def pick(
    table: dict[str, Any], name: str, options: Mapping[str, T], default: str | None = None
) -> T:
    """Remove the key `name`, which may be dotted, from `table` and return the option it names."""
    prefix, _, key = name.rpartition(".")
    if key not in table and default is None:
        for typed in table:
            if get_close_matches(typed.lower(), [key]):
                refuse_unknown([typed], [key], prefix)
        raise InputError(f"{name} is missing. Set it to one of: {', '.join(options)}.")
    choice = table.pop(key, default)
    word = choice.strip().lower() if isinstance(choice, str) else ""
    if word not in options:
        raise InputError(f"{name} = {choice!r} is not known. {suggest(str(choice), options)}")
    return options[word]


def refuse_unknown(table: Iterable[str], known: Iterable[str], name: str) -> None:
    known = list(known)
    for key in table:
        if key not in known:
            where = f"{name}.{key}" if name else key
            advice = suggest(key, known) if known else "Remove it."
            raise InputError(f"{where} is not a known key here. {advice}")


def extremes(values: np.ndarray) -> np.ndarray:
    """Return values that are valid only if all are: the least, the greatest and the least whole."""
    return np.array([values.min(), values.max(), values[np.argmax(values % 1)]])


def checked(kind: type, key: str, value: Any, where: str) -> Any:
    """Return `value` as the field `key` of `kind` takes it."""
    if isinstance(value, np.ndarray):
        for sample in extremes(value):
            checked(kind, key, float(sample) if sample % 1 else int(sample), where)
        return value
    try:
        result = _adapter(kind, key).validate_python(value)
    except ValidationError as error:
        raise InputError(_explain(error, where)) from None
    if result == ():
        raise InputError(f"{where} is an empty list. Give it values, or remove it.")
    return result


@cache
def _adapter(kind: type, key: str) -> TypeAdapter[Any]:
    return TypeAdapter(get_type_hints(kind, include_extras=True)[key])


def _explain(error: ValidationError, where: str) -> str:
    # A key that takes a number or a list fails both ways; the deeper failure is the telling one.
    detail = max(error.errors(), key=lambda found: len(found["loc"]))
    place = "".join(f", value {step + 1}," for step in detail["loc"] if isinstance(step, int))
    message = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    message = message.replace("a valid tuple", "a list in square brackets")
    if detail["type"] == "float_type" and isinstance(detail["input"], str):
        message += ", without quotation marks"
    shown = repr(detail["input"])
    shown = shown if len(shown) < 60 else f"{shown[:57]}..."
    return f"{where}{place} is {shown} but {message}."
