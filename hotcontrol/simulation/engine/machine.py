"""Load the simulator's machine code into this process."""

import ctypes
from collections.abc import Callable

import llvmlite
import llvmlite.binding as llvm

ENTRY = "hotcontrol_run_many"
INTEGERS, BUFFERS = 3, 9
"""The entry point takes this many integers, then this many pointers to floats."""
_RETURNED = (0, -2)


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # Some platforms cannot tell.
        return ""


def description() -> str:
    """Name everything about this machine that the code depends on."""
    return " ".join(
        [llvmlite.__version__, llvm.get_process_triple(), llvm.get_host_cpu_name(), _features()]
    )


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=_features(), opt=3, codemodel="jitdefault", jit=True
    )


def load(code: bytes) -> Callable[..., None]:
    """Return the entry point of an object file. A call of it releases Python's global lock."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    # numba's calling convention puts two pointers first, for the result and for an exception.
    pointer = ctypes.c_void_p
    arguments = [pointer, pointer, *[ctypes.c_int64] * INTEGERS, *[pointer] * BUFFERS]
    native = ctypes.CFUNCTYPE(ctypes.c_int32, *arguments)(engine.get_function_address(ENTRY))
    native.engine = engine  # type: ignore[attr-defined]  # The code lives as long as its engine.

    def entry(*values: int) -> None:
        if native(ctypes.byref(pointer()), ctypes.byref(pointer()), *values) not in _RETURNED:
            raise RuntimeError("The compiled simulator stopped with an error.")

    return entry
