"""Run a formula once on named numbers, and keep its arithmetic as one flat Python function.

A rule is written in small parts, for its reader, and calling them takes ten times as long as their
sums. sympy or numba would flatten it too, but would take seconds to start. This takes 0.05 s.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hotcontrol.model import ops
from hotcontrol.model.ops import Value

Formula = Callable[[Sequence[Value]], Sequence[Value]]
_FORMS = {
    "IfPositive": "{1} if {0} > 0 else {2}",
    "divide": "{0} / {1} if {1} else {0} * inf",
    "multiply": "{} * {}",
    "power": "pow({}, {})",
    "floor": "{} // 1",
}
_RESULT = re.compile(r"\bx\d+")
_LONGEST = 300
"""An expression of more characters keeps its own line, as Python limits their nesting."""


class Tape:
    """The arithmetic that a formula does on named numbers, as lines of Python.

    `forms` spells each elementary function. `lines` maps each expression so far to its result.
    """

    forms = _FORMS

    def __init__(self) -> None:
        self.lines: dict[str, _Named] = {}

    def code(self, value: Value) -> str:
        return value.name if isinstance(value, _Named) else self.constant(value)

    def constant(self, value: Value) -> str:
        return repr(float(value))

    def written(self, form: str, *values: Value) -> "_Named":
        code = form.format(*map(self.code, values))
        return self.lines.setdefault(code, _Named(f"x{len(self.lines)}", self))

    def source(self, name: str, formula: Formula, count: int) -> str:
        """Run `formula` on `count` named numbers. Return a function of them that does the same."""
        self.lines = {}
        arguments = [_Named(f"given{index}", self) for index in range(count)]
        results = ", ".join(map(self.code, formula(arguments)))
        lines = [f"def {name}({', '.join(map(self.code, arguments))}):"]
        lines += [*(f"{x.name} = {code}" for code, x in self.lines.items()), f"return [{results}]"]
        return "\n    ".join(lines)


def _equals(value: Value, number: float | None) -> bool:
    return isinstance(value, int | float) and value == number


def _operator(form: str, neutral: float | None = None) -> Callable[..., Value]:
    def method(self: "_Named", other: Value) -> Value:
        return self if _equals(other, neutral) else self.tape.written(form, self, other)

    return method


class _Named:
    """A number that is known only by name."""

    __array_ufunc__ = None  # So that numpy's floats leave their arithmetic to this class.

    def __init__(self, name: str, tape: Tape) -> None:
        self.name, self.tape = name, tape

    def apply_elementary(self, name: str, values: Sequence[Value]) -> Value:
        if name == "IfPositive" and isinstance(values[0], int | float):
            return values[1] if values[0] > 0 else values[2]
        places = ", ".join(["{}"] * len(values))
        return self.tape.written(self.tape.forms.get(name, f"{name}({places})"), *values)

    def __mul__(self, other: Value) -> Value:
        if _equals(other, 0):
            return 0.0
        return self if _equals(other, 1) else self.tape.written("{} * {}", self, other)

    def __pow__(self, other: Value) -> Value:
        return self if _equals(other, 1) else ops.power(self, other)

    def __rpow__(self, other: Value) -> Value:
        return ops.exp(self * ops.log(other))

    def __neg__(self) -> "_Named":
        return self.tape.written("-{}", self)

    def __bool__(self, other: object = None) -> bool:
        raise TypeError("a traced number has no value to compare")

    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __bool__
    __abs__ = ops.absolute
    __rmul__ = __mul__
    __add__ = __radd__ = _operator("{} + {}", 0)
    __sub__, __rsub__ = _operator("{} - {}", 0), _operator("{1} - {0}")
    __truediv__, __rtruediv__ = _operator("{} / {}", 1), _operator("{1} / {0}")


def _nested(source: str) -> str:
    """Write each result that is used once where it is used, and drop those that are not used.

    An alternative that is not taken is then not worked out.
    """
    heading, *lines, last = source.split("\n    ")
    uses, needed = Counter(_RESULT.findall(last)), []
    for name, code in (line.split(" = ") for line in reversed(lines)):
        if uses[name]:
            uses.update(_RESULT.findall(code))
            needed.append((name, code))
    waiting, kept = dict[str, str](), [heading]

    def filled(code: str) -> str:
        return _RESULT.sub(lambda found: waiting.pop(found[0], found[0]), code)

    for name, code in reversed(needed):
        code = filled(code)
        if uses[name] == 1 and len(code) < _LONGEST:
            waiting[name] = f"({code})"
        else:
            kept.append(f"{name} = {code}")
    return "\n    ".join([*kept, filled(last)])


def unrolled(formula: Formula, count: int) -> Formula:
    """Return a quicker `formula`, for `count` floats."""
    namespace: dict[str, Any] = dict(vars(math))
    exec(_nested(Tape().source("flat", formula, count)), namespace)

    def run(numbers: Sequence[float]) -> Sequence[float]:
        try:
            return namespace["flat"](*numbers)
        except (ArithmeticError, ValueError):  # Python raises where IEEE rules give inf or NaN.
            with np.errstate(all="ignore"):
                return [float(x) for x in formula(list(np.array(numbers)))]

    return run
