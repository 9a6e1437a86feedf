"""Turn calls of the model on sympy symbols into the source of plain numeric functions."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from hotcontrol.errors import InputError
from hotcontrol.simulation.engine.layout import RECIPROCALS, slots

CANNOT_COMPILE = (
    "choice: A and B cannot be compiled. Write them with arithmetic, powers, exp, log, erf and "
    "trigonometric functions."
)


class Array:
    """Stands for an array argument: ``p[3]`` is the symbol that prints as ``p[3]``."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __getitem__(self, index: Any) -> sympy.Symbol:
        return sympy.Symbol(f"{self.name}[{index}]", real=True)

    def instance(self, kind: Any, start: Any) -> Any:
        """Return a dataclass whose fields are consecutive entries from `start`."""
        values = {}
        for field, width in slots(kind):
            entries = tuple(self[start + offset] for offset in range(width))
            values[field.name] = entries if "slots" in field.metadata else entries[0]
            start += width
        return kind(**values)


def traced(tracer: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function whose body runs once, on symbols, to give a compiled function of floats.

    It returns a tuple of expressions, or a dict of such tuples from which the first argument
    selects at run time. Arguments annotated `Array` are arrays; keyword-only ones are given when
    tracing and are absent from the compiled function.
    """
    tracer.traced = True  # type: ignore[attr-defined]
    return tracer


def change(expression: Any, changes: Mapping[Any, Any]) -> Any:
    """Return the derivative of `expression` when each symbol moves at the given rate."""
    return sum(sympy.diff(expression, symbol) * rate for symbol, rate in changes.items())


class Reciprocal(sympy.Function):
    """1/x, in a form that sympy does not merge into a product's denominator."""


class _Printer(PythonCodePrinter):
    conditional: str

    def _print_IfPositive(self, expression: sympy.Expr) -> str:
        return self.conditional.format(*(self._print(part) for part in expression.args))

    def _print_floor(self, expression: sympy.Expr) -> str:
        return f"numpy.floor({self._print(expression.args[0])})"

    def _print_Reciprocal(self, expression: sympy.Expr) -> str:
        text = self._print(expression.args[0])
        if expression.args[0].is_Symbol and text.startswith("p["):
            return f"p[{RECIPROCALS} + {text[2:]}"
        return f"(1.0/({text}))"

    def _print_Float(self, number: sympy.Float) -> str:
        return repr(float(number))

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return str(symbol.name)


def source(tracer: Callable[..., Any], **context: Any) -> str:
    """Return the Python source of the function that `tracer` describes."""
    parameters = inspect.signature(tracer).parameters
    names = [name for name in parameters if name not in context]
    arguments = [
        Array(name) if parameters[name].annotation is Array else sympy.Symbol(name, real=True)
        for name in names
    ]
    result = tracer(*arguments, **{k: v for k, v in context.items() if k in parameters})
    *cases, (_, last) = result.items() if isinstance(result, dict) else [(0, result)]
    lines = [f"def {tracer.__name__}({', '.join(names)}):"]
    for case, expressions in cases:
        lines += [f"    if {names[0]} == {case}:", *(f"        {x}" for x in _body(expressions))]
    return "\n".join([*lines, *(f"    {line}" for line in _body(last)), ""])


def _body(expressions: Sequence[Any]) -> list[str]:
    results = [sympy.sympify(expression) for expression in expressions]
    shared, reduced = sympy.cse(results, order="none")
    # Naming shared parts and selecting without branches computes both sides of every choice. That
    # is quick to compile, and cheap to run unless there is an exp or a log to skip.
    lazy = any(x.has(sympy.exp, sympy.log) for x in [*reduced, *(part for _, part in shared)])
    shared, reduced = ([], results) if lazy else (shared, reduced)
    printer = _Printer({"strict": True, "order": "none"})
    printer.conditional = "(({1}) if ({0}) > 0 else ({2}))" if lazy else "select({0}, {1}, {2})"

    def show(expression: sympy.Expr) -> str:
        # Each divisor is inverted once, which also avoids numba's error for 0.0 ** -2.
        multiplied = expression.replace(
            lambda x: x.is_Pow and x.exp.is_Integer and x.exp < 0,
            lambda x: Reciprocal(x.base) ** -x.exp,
        )
        return str(printer.doprint(multiplied))

    try:
        lines = [f"{name} = {show(part)}" for name, part in shared]
        return [*lines, f"return ({', '.join(f'float({show(x)})' for x in reduced)},)"]
    except NotImplementedError as error:
        raise InputError(CANNOT_COMPILE) from error
