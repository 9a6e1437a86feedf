"""Figures. Each function takes a result and returns a matplotlib figure.

A new figure stays out of pyplot's global state: save it with ``savefig``, or end a notebook cell
with it. To draw into a pyplot window or a figure of your own, pass its axes as ``ax``.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
