"""A sampled rule's update as a formula, and its derivatives, from the code that runs it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any

import numpy as np
import sympy
from sympy.printing.pycode import PythonCodePrinter

from hotcontrol.pricing.clock import ALL_DAY
from hotcontrol.pricing.rule import Memory, Reading, Rule, Site

_NO_LIMITS: dict[str, Any] = {"min_toll": None, "max_toll": None, "max_step": None, "rounding": 0}
_NO_LIMITS |= {"trip_step": None, "tolling_hours": ALL_DAY}
_NO_LIMITS |= {"fallback_times": (), "fallback_tolls": ()}


@dataclass(frozen=True)
class Update:
    """`Rule.update` with no limits on the toll. Its argument is the memory and then the reading."""

    graph: "_Graph"
    constants: tuple[float, ...]

    @classmethod
    def of(cls, rule: Rule, site: Site) -> "Update":
        """Trace the rule. Rules that differ only in their numbers share one trace."""
        settings = {field.name: getattr(rule, field.name) for field in fields(rule)} | _NO_LIMITS
        numbers = {
            name: value
            for name, value in settings.items()
            if name not in _NO_LIMITS and type(value) in (int, float)
        }
        others = tuple((name, value) for name, value in settings.items() if name not in numbers)
        size = len(rule.start(Reading(), site, 0.0, 0.0).numbers())
        kind: Any = type(rule)
        graph = _trace(kind, tuple(numbers), others, size)
        return cls(graph, (*site, *numbers.values()))

    def __call__(self, memory: np.ndarray, reading: np.ndarray) -> np.ndarray:
        """Return the next memory. Its first number is the toll."""
        with np.errstate(all="ignore"):
            return np.array(self.graph.values(*memory, *reading, *np.array(self.constants)))

    def jacobians(self, memory: np.ndarray, reading: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivatives of the next memory by this one, and by the reading."""
        with np.errstate(all="ignore"):
            slopes = self.graph.slopes(*memory, *reading, *np.array(self.constants))
            size, count = len(memory), len(memory) + len(reading)
            rows = np.eye(self.graph.nodes, count)
            for (node, source), slope in zip(self.graph.edges, slopes, strict=True):
                if slope:  # A branch that is not taken may hold NaN.
                    rows[node] += slope * rows[source]
        return rows[-size:, :size], rows[-size:, size:]


def unlimited(rule: Rule) -> Rule:
    """Return the rule without its floor, cap, step limit and rounding."""
    return replace(rule, **_NO_LIMITS)


@dataclass(frozen=True, eq=False)
class _Graph:
    """The nodes are the arguments, the shared parts and the results. An edge has a slope."""

    nodes: int
    edges: list[tuple[int, int]]
    values: Callable[..., Sequence[float]]
    slopes: Callable[..., Sequence[float]]


@cache
def _trace(
    kind: type[Rule], names: tuple[str, ...], others: tuple[tuple[str, Any], ...], size: int
) -> _Graph:
    memory, reading, site, settings = (
        [sympy.Symbol(f"{prefix}{index}", real=True) for index in range(count)]
        for prefix, count in zip(
            "mrsk", (size, len(Reading._fields), len(Site._fields), len(names)), strict=True
        )
    )
    rule = kind(**dict(others), **dict(zip(names, settings, strict=True)))
    following = rule.update(Memory.of(memory), Reading(*reading), Site(*site)).numbers()
    shared, results = sympy.cse(
        list(map(sympy.sympify, following)), sympy.numbered_symbols("x", real=True), order="none"
    )
    # Differentiating each small part, for the chain rule, takes a second. The whole takes minutes.
    varying = [*memory, *reading]
    places = {symbol: index for index, symbol in enumerate([*varying, *(x for x, _ in shared)])}
    edges, slopes = [], []
    for node, part in enumerate([*(part for _, part in shared), *results], len(varying)):
        for symbol in sorted(part.free_symbols & places.keys(), key=str):
            edges.append((node, places[symbol]))
            slopes.append(part.diff(symbol))
    arguments = [*varying, *site, *settings]
    functions = (_function(arguments, shared, x) for x in (results, slopes))
    return _Graph(len(places) + size, edges, *functions)


class _Printer(PythonCodePrinter):
    def _print_IfPositive(self, choice: sympy.Expr) -> str:
        return "(({1}) if {0} > 0 else ({2}))".format(*map(self._print, choice.args))

    def _print_Float(self, number: sympy.Expr) -> str:
        return repr(float(number))


def _function(arguments: list[Any], shared: list[Any], results: list[Any]) -> Any:
    printer = _Printer({"fully_qualified_modules": False, "order": "none"})
    return sympy.lambdify(
        arguments,
        results,
        [{name: getattr(np, name) for name in ("exp", "log", "sqrt", "floor")}, "math"],
        printer,
        use_imps=False,
        cse=lambda _: (shared, results),
        docstring_limit=0,
    )
