"""The open loop as a python-control transfer function."""

from typing import Any

import control
import numpy as np

from hotcontrol.linear.loops.linearization import Loop

SIGNALS: dict[str, Any] = {"inputs": "error", "outputs": "excess_density"}
_ADVICE = (
    "control.margin overlooks a crossing at z = −1, so it may report too large a gain margin for "
    "this sampled loop. Use hotcontrol.margins or hotcontrol.frequency_response."
)
_LEAK = 1e-12


class SampledOpenLoop(control.TransferFunction):
    """A sampled open loop that knows its poles.

    Found as roots, an integrator can land at 1 + 3e-15, and Nyquist's contour then passes it on
    the wrong side. For the sake of products and copies, it is also put just inside the circle.
    """

    known_poles: np.ndarray

    def poles(self) -> np.ndarray:
        return self.known_poles.copy()

    def __str__(self, var: str | None = None) -> str:
        return f"{super().__str__(var)}\n\n{_ADVICE}"

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_()}<p>{_ADVICE}</p>"


def transfer_function(loop: Loop) -> control.TransferFunction:
    """Return the L for which 1 + L = 0 gives the loop's poles."""
    numerator, denominator = loop.polynomials()
    if loop.period is None:
        return control.tf(numerator, denominator, 0, **SIGNALS)
    poles = loop.open_poles()
    denominator = np.poly(np.where(poles == 1, 1 - _LEAK, poles)).real
    system = SampledOpenLoop(numerator, denominator, loop.period, **SIGNALS)
    system.known_poles = poles
    return system
