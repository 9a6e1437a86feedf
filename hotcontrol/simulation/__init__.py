"""Nonlinear runs of the closed loop."""
