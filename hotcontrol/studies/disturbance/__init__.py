"""Nonlinear runs from a small disturbance, which check the linear model."""
