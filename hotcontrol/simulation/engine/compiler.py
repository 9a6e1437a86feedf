"""Compile the traced equations and the integrator into one self-contained object file."""

import inspect
import math
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types

from hotcontrol.errors import InputError
from hotcontrol.model.choice import Choice
from hotcontrol.simulation.engine import equations, events, loop, stage, step
from hotcontrol.simulation.engine.machine import BUFFERS, ENTRY, INTEGERS, target_machine
from hotcontrol.simulation.engine.tracing import CANNOT_COMPILE, source

# No exceptions and no allocation, so the code needs nothing of Python or numba when it runs.
# Of the fast-math liberties, only those that keep NaN and infinity meaningful are taken.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "arcp"},
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def compile_object(generalized: Choice | None) -> bytes:
    """Return machine code for every built-in model, and for `generalized` if given."""
    namespace: dict[str, Any] = {"math": math, "numpy": np}
    for module in (stage, step, events, loop):
        namespace |= vars(module)
    for tracer in vars(equations).values():
        if getattr(tracer, "traced", False) is True:
            exec(source(tracer, generalized=generalized), namespace)
    for name, function in list(namespace.items()):
        if inspect.isfunction(function):
            # Rebinding makes each function call the compiled form of the others.
            namespace[name] = numba.njit(
                FunctionType(function.__code__, namespace),
                forceinline=name not in ("solve_stage", "run_many"),
                **_OPTIONS,
            )
    signature = types.void(*[types.int64] * INTEGERS, *[types.CPointer(types.float64)] * BUFFERS)
    entry = namespace["run_many"]
    try:
        entry.compile(signature)
    except numba.TypingError as error:
        if generalized is None:
            raise
        raise InputError(CANNOT_COMPILE) from error
    compiled = entry.overloads[signature.args]
    return _emit(compiled.library.get_llvm_str(), compiled.fndesc.mangled_name)


def _emit(code: str, entry_name: str) -> bytes:
    module = llvm.parse_assembly(code)
    for function in module.functions:
        if function.name == entry_name:
            function.name = ENTRY
        elif not function.is_declaration:
            function.linkage = "internal"
    machine = target_machine()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    builder.getModulePassManager().run(module, builder)
    if any(function.name.startswith("numba_") for function in module.functions):
        raise InputError(CANNOT_COMPILE)  # Only the C library will be there when it is loaded.
    return bytes(machine.emit_object(module))
