"""The compiled simulator of the two bathtubs.

`equations` traces the model with sympy, `stage`, `step`, `events` and `loop` integrate it,
`compiler` turns both into machine code with numba, `cache` keeps that code between processes,
and `calls` runs it. Only the compiler's own process needs sympy and numba for this.
"""
