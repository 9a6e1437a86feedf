"""Run a function on sympy symbols, and write what it did as flat code for numba."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from hotcontrol.compiler.records import Record, layout
from hotcontrol.model.symbolic_ops import IfPositive

Writes = dict[str, Any]
Lines = list[str]
MAX_CONSTANTS = 64
PREAMBLE = f"""\
import math
import numpy
from numba import carray
from {__package__}.elementary import erfc, exp, log
from {__package__}.language import entry_point, item, kernel, member, where
from {__package__}.records import WIDTH, dtype
"""


class _Symbols:
    """Stands for a record. A field reads as a symbol that is named by the code that reads it."""

    def __init__(self, kind: Any, path: str, writes: Writes, reciprocals: Writes) -> None:
        vars(self).update(_kind=kind, _path=path, _shared=(writes, reciprocals))

    def __getattr__(self, name: str) -> Any:
        known, path = layout(self._kind)[0], f"{self._path}.{name}"
        writes, reciprocals = self._shared
        if known[name].kind is not float:
            return _Symbols(known[name].kind, path, *self._shared)
        if f"per_{name}" in known:
            reciprocals[_symbol(path)] = _symbol(f"{self._path}.per_{name}")
        return writes.get(path, _symbol(path))

    def __setattr__(self, name: str, value: Any) -> None:
        getattr(self, name)  # Refuse a name that is no field.
        self._shared[0][f"{self._path}.{name}"] = sympy.sympify(value)

    def __getitem__(self, index: int) -> "_Symbols":
        return _Symbols(self._kind, f"item({self._path}, {index})", *self._shared)


def _symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


class Positive(sympy.Function):
    """Its argument, which is known to be positive. No test of a sign divides by it."""

    def fdiff(self, argindex: int = 1) -> int:
        return 1


class _IfGreater(sympy.Function):
    """A choice by comparing two numbers, in which LLVM can see a minimum or a maximum."""


class _Reciprocal(sympy.Function):
    """1/x, in a form that sympy does not merge into a product's denominator."""


class _Printer(PythonCodePrinter):
    """Vector code works out both sides of a choice. Scalar code skips the unused one."""

    def __init__(self, vector: bool, names: Writes) -> None:
        super().__init__({"strict": True, "order": "none"})
        self.vector, self.names = vector, names

    def _print__IfGreater(self, choice: sympy.Expr) -> str:
        form = "where({0} > {1}, {2}, {3})" if self.vector else "(({2}) if {0} > {1} else ({3}))"
        return form.format(*map(self._print, choice.args))

    def _print_Pow(self, power: sympy.Expr, rational: bool = False) -> str:
        if power.exp.is_Integer:
            return f"({self._print(power.base)})**{power.exp}"
        if self.vector and not power.exp.is_Rational:
            return f"exp(({self._print(power.exp)})*log({self._print(power.base)}))"
        return str(super()._print_Pow(power, rational))

    def _module_format(self, name: str, register: bool = True) -> str:
        own = self.vector and name in ("math.exp", "math.log", "math.erfc")
        return name.removeprefix("math.") if own else name.replace("math.floor", "numpy.floor")

    def _print__Reciprocal(self, inverse: sympy.Expr) -> str:
        return f"(1.0/({self._print(inverse.args[0])}))"

    def _print_Float(self, number: sympy.Expr) -> str:
        return repr(float(number))

    _print_Integer = _print_Rational = _print_Zero = _print_Half = _print_Float

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return str(self.names.get(symbol, symbol).name)


class Trace:
    """What a function assigned to its records' fields, and what it returned."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.writes: Writes = {}
        self._reciprocals: Writes = {}
        self._lowered = cache(self._lower)
        self.kinds = {n: p.annotation for n, p in inspect.signature(function).parameters.items()}
        self.result = function(*(self._argument(*pair) for pair in self.kinds.items()))

    def _argument(self, name: str, kind: Any) -> Any:
        if inspect.isclass(kind) and issubclass(kind, Record):
            return _Symbols(kind, name, self.writes, self._reciprocals)
        return _symbol(name)

    def _lower(self, x: Any) -> Any:
        """Return an expression in the operations that a processor is quickest at."""
        if isinstance(x, Positive):
            return self._lowered(x.args[0])
        if isinstance(x, IfPositive):
            test, chosen, otherwise = x.args
            signed = (
                y for y in sympy.Mul.make_args(test) if not isinstance(y.as_base_exp()[0], Positive)
            )
            test = sympy.Mul(*signed)
            if test in (chosen - otherwise, otherwise - chosen):
                sides = (chosen, otherwise) if test == chosen - otherwise else (otherwise, chosen)
            else:
                less = sum(y for y in sympy.Add.make_args(test) if y.as_coeff_Mul()[0] < 0)
                sides = test - less, -sympy.sympify(less)
            return _IfGreater(*map(self._lowered, (*sides, chosen, otherwise)))
        x = x.func(*map(self._lowered, x.args)) if x.args else x
        if x.is_Pow and x.exp.is_Integer and x.exp < 0:
            # Each divisor is inverted once, which also avoids numba's error for 0.0 ** -2.
            return self._reciprocals.get(x.base, _Reciprocal(x.base)) ** -x.exp
        return x

    def passes(self, vector: bool, constants: "Constants | None" = None) -> Iterator[Lines]:
        """Yield the function's statements: for a generator, those up to each yield in turn."""
        for _ in self.result if inspect.isgenerator(self.result) else [None]:
            yield self._body(vector, constants)
            self.writes.clear()

    def _body(self, vector: bool, constants: "Constants | None") -> Lines:
        """All is worked out before anything is stored."""
        returned = [] if self.result is None or inspect.isgenerator(self.result) else [self.result]
        returned = list(self.result) if isinstance(self.result, tuple) else returned

        values = [self._lowered(sympy.sympify(x)) for x in (*self.writes.values(), *returned)]
        values = [constants.hoisted(x) for x in values] if constants else values
        lines = list(_assignments(values, vector))
        lines += [f"{path} = _value{index}" for index, path in enumerate(self.writes)]
        results = ", ".join(f"_value{index}" for index in range(len(self.writes), len(values)))
        maker = "Result" * isinstance(self.result, tuple)
        return lines + [f"return {maker}({results})"] * bool(returned)


def derivatives(expressions: list[Any], symbols: Iterable[Any]) -> list[list[Any]]:
    """Return a Jacobian. The chain rule over shared parts is far quicker than `sympy.diff`."""
    shared, reduced = sympy.cse(expressions, sympy.numbered_symbols("_d", real=True), order="none")
    whole: Writes = {}
    slopes = {x: [int(x == other) for other in symbols] for x in symbols}
    for name, part in [*shared, *enumerate(reduced)]:
        inner = [x for x in sympy.ordered(part.free_symbols) if x in slopes]
        terms = [(part.diff(x).xreplace(whole), slopes[x]) for x in inner]
        slopes[name] = [sum(by * of[n] for by, of in terms) for n, _ in enumerate(symbols)]
        whole |= {} if isinstance(name, int) else {name: part.xreplace(whole)}
    return [slopes[number] for number in range(len(reduced))]


def rewritten(function: Callable[..., Any], each_run: bool) -> Any:
    """Return a function that does in plain statements what `function` does on symbols."""
    trace = Trace(function)
    arguments = ", ".join("_" * each_run + name for name in trace.kinds)
    (body,) = trace.passes(vector=True)
    body = over_block(trace.kinds, body) if each_run else body
    namespace: Writes = {"Result": type(trace.result), "__name__": function.__module__}
    exec(PREAMBLE + "\n    ".join([f"def {function.__name__}({arguments}):", *body]), namespace)
    namespace[function.__name__].__qualname__ = function.__qualname__
    return namespace[function.__name__]


def over_block(arguments: Iterable[str], body: list[str]) -> list[str]:
    """Return a loop that does `body` for each run. The blocks are named with an underscore."""
    members = [f"{name} = member(_{name}, _index)" for name in arguments]
    return ["for _index in range(WIDTH):", *(f"    {line}" for line in (*members, *body))]


def _assignments(values: list[Any], vector: bool) -> Iterator[str]:
    shared: list[Any] = []
    if vector:
        shared, values = sympy.cse(values, sympy.numbered_symbols("_x", real=True), order="none")
    # numba takes long over each field that is read, so each is read once.
    fields = sympy.Tuple(*values, *(x for _, x in shared)).free_symbols
    fields = sorted((x for x in fields if "." in x.name), key=str)
    names = dict(zip(fields, sympy.numbered_symbols("_f"), strict=False))
    yield from (f"{name} = {field}" for field, name in names.items())
    printer = _Printer(vector, names)
    for name, value in [*shared, *((f"_value{index}", x) for index, x in enumerate(values))]:
        yield f"{name} = {printer.doprint(value)}"


class Constants:
    """The parts of some functions that depend only on `settings` and on `unchanging` fields.

    They are worked out once in a run, and kept in the `constants` at `path`.
    """

    def __init__(self, path: str, unchanging: Iterable[str]) -> None:
        self._path, self._marks = path, (".settings,", *unchanging)
        self._found: dict[Any, sympy.Symbol] = {}
        self._fixed, self.hoisted = cache(self._is_fixed), cache(self._hoist)

    def _is_fixed(self, x: Any) -> bool:
        if x.is_Symbol:
            return any(mark in x.name for mark in self._marks)
        return all(map(self._fixed, x.args))

    def _hoist(self, x: Any) -> Any:
        if not x.args or not isinstance(x, sympy.Expr) or isinstance(x, sympy.Piecewise):
            return x
        if self._fixed(x):
            if (-x).is_Symbol or x.is_number or len(self._found) == MAX_CONSTANTS:
                return self._found.get(x, x)
            name = f"item({self._path}.constants, {len(self._found)}).value"
            return self._found.setdefault(x, _symbol(name))
        parts = x.args
        if x.is_Add or x.is_Mul:
            fixed, varying = sympy.sift(parts, self._fixed, binary=True)
            parts = x.func(*fixed), *varying
        return x.func(*map(self.hoisted, parts))

    def lines(self) -> list[str]:
        stores = [f"{name} = _value{index}" for index, name in enumerate(self._found.values())]
        return [*_assignments(list(self._found), vector=True), *stores] or ["pass"]
