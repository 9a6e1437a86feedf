"""The equations, each written once.

Every method here works on floats, numpy arrays and sympy symbols alike. The derivation, the
python-control blocks and the compiled simulator all call them. The dataclasses double as the
schema of a scenario file: a field is a key, and its annotation gives the valid range.
"""
