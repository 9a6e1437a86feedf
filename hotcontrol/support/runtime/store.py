"""Keep slow results, such as sympy's derivations, in the user's cache folder."""

import hashlib
import io
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

from hotcontrol.support import runtime
from hotcontrol.support.runtime.folders import entries_folder, is_exposed, source_digest

F = TypeVar("F", bound=Callable[..., Any])


def stored(function: F) -> F:
    """Like `functools.cache`, and in a command also between runs.

    The function must depend only on its own file, `model`, `linear/symbolic`, and the `repr` of
    its arguments. A file that cannot be read or written only costs time.
    """

    @cache
    @wraps(function)
    def recalled(*arguments: Any) -> Any:
        if not runtime.dedicated:
            return function(*arguments)
        own = Path(function.__code__.co_filename).read_bytes()
        key = hashlib.sha256(own + f"{function.__name__} {arguments!r}".encode())
        with suppress(OSError):
            path = entries_folder("results", _origin()) / key.hexdigest()[:32]
            content = b"" if is_exposed(path) else path.read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return pickle.loads(content[32:])
        result, stream = function(*arguments), io.BytesIO()
        _Pickler(stream).dump(result)
        with suppress(OSError):  # A half-written file fails its checksum.
            path = entries_folder("results", _origin()) / key.hexdigest()[:32]
            path.unlink(missing_ok=True)
            path.touch(0o644)
            path.write_bytes(hashlib.sha256(stream.getvalue()).digest() + stream.getvalue())
        return result

    return cast(F, recalled)


@cache
def _origin() -> str:
    context = sys.version, version("sympy"), version("ziamath")
    return source_digest(("support/runtime/*", "model/**/*", "linear/symbolic/*"), context)


class _Pickler(pickle.Pickler):
    """Keeps a sympy expression in the form that it has. Unpickling would simplify it."""

    def reducer_override(self, thing: Any) -> Any:
        kinds = "is_Add", "is_Mul", "is_Pow", "is_Relational"
        if any(getattr(type(thing), x, None) is True for x in kinds):
            return _unevaluated, (type(thing), thing.args)
        return NotImplemented


def _unevaluated(kind: Any, arguments: tuple[Any, ...]) -> Any:
    return kind(*arguments, evaluate=False)
