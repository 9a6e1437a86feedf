"""Choosing gains: pole placement, margins, tuning on the nonlinear loop and comparing rules."""
