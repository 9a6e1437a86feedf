"""Compile the traced equations and the integrator into one self-contained object file.

This runs as a process of its own, which reads a pickled `GeneralizedChoice` or None on standard
input and writes the object file to standard output.
"""

import gc
import inspect
import math
import pickle
import sys
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from hotcontrol.errors import InputError
from hotcontrol.model.choice import Choice
from hotcontrol.simulation.engine import equations, events, loop, stage, step
from hotcontrol.simulation.engine.machine import ENTRY, target_machine
from hotcontrol.simulation.engine.tracing import CANNOT_COMPILE, source

# No exceptions and no allocation, so the code needs nothing of Python or numba when it runs.
# Of the fast-math liberties, only those that keep NaN and infinity meaningful are taken.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "arcp"},
    "_nrt": False,
    "no_rewrites": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_TYPES = {int: types.int64, float: types.float64, stage.Buffer: types.CPointer(types.float64)}


@intrinsic
def _select(context: Any, test: Any, positive: Any, otherwise: Any) -> Any:
    """Return `positive` if `test` > 0 and else `otherwise`, without a branch."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values[0], values[0].type(0)), *values[1:])

    return types.float64(*[types.float64] * 3), generate


def compile_object(generalized: Choice | None) -> bytes:
    """Return machine code for every built-in model, and for `generalized` if given."""
    namespace: dict[str, Any] = {"math": math, "numpy": np, "select": _select}
    for module in (stage, step, events, loop):
        namespace |= vars(module)
    for tracer in vars(equations).values():
        if getattr(tracer, "traced", False) is True:
            exec(source(tracer, generalized=generalized), namespace)
    try:
        (compiled,) = _compiled(namespace, "run_many").overloads.values()
    except numba.TypingError as error:
        if generalized is None:
            raise
        raise InputError(CANNOT_COMPILE) from error
    return _emit(compiled.library.get_llvm_str(), compiled.fndesc.mangled_name)


def _compiled(namespace: dict[str, Any], name: str) -> Any:
    """Replace a function in `namespace`, and all that it calls, by the compiled form."""
    function = namespace[name]
    if not inspect.isfunction(function):
        return function
    for called in function.__code__.co_names:
        if called in namespace:
            _compiled(namespace, called)
    # Left to infer the types, numba would compile a function again for each literal argument.
    arguments = [_TYPES.get(x.annotation) for x in inspect.signature(function).parameters.values()]
    signature: Any = None if None in arguments else tuple(arguments)
    namespace[name] = numba.njit(signature, **_OPTIONS)(FunctionType(function.__code__, namespace))
    return namespace[name]


def _emit(code: str, entry_name: str) -> bytes:
    module = llvm.parse_assembly(code)
    for function in module.functions:
        if function.name == entry_name:
            function.name = ENTRY
        elif not function.is_declaration:
            function.linkage = "internal"
            if "solve_stage" not in function.name:
                function.add_function_attribute("alwaysinline")
    machine = target_machine()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    builder.getModulePassManager().run(module, builder)
    if any(function.name.startswith("numba_") for function in module.functions):
        raise InputError(CANNOT_COMPILE)  # Only the C library will be there when it is loaded.
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    gc.set_threshold(200_000)  # sympy and numba make many small objects and little garbage.
    sys.modules["scipy"] = None  # type: ignore[assignment]  # numba would import it just to probe.
    try:
        sys.stdout.buffer.write(compile_object(pickle.load(sys.stdin.buffer)))
    except InputError as refusal:
        sys.stderr.write(f"\n{refusal}")
        sys.exit(2)
