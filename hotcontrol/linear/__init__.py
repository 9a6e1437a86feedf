"""The loop linearized with ω frozen, in numbers and as python-control systems."""
