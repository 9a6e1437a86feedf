"""The linear loop as python-control systems."""
