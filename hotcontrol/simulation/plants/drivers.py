"""One step of both lane groups, with the paying share that the drivers settle on."""

from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq

from hotcontrol.model.bathtub import inflows, time_saving
from hotcontrol.model.choice import Choice
from hotcontrol.simulation.plants.plant import Plant, State
from hotcontrol.simulation.plants.pricing import Pricing, Step

_SUDDEN = 0.02
"""A change of paying share within half a step that is too large to be foreseen from a trend."""
_FIRST_REACH = 0.005


class Outcome(NamedTuple):
    """The end of a step."""

    hot: State
    gp: State
    omega: float


class Drivers:
    """Solo drivers, who choose by the ω that its trend foretells for the middle of the step.

    That is second-order accurate, but at a low toll the choice is so steep in ω that they would
    all swing between the lane groups from step to step. When the choice at the end of a step is
    far from the one made, they choose by the ω that their own choice brings about by its end.
    """

    def __init__(self, choice: Choice | None, pricing: Pricing, hot: Plant, gp: Plant) -> None:
        self._choice, self._pricing, self._hot, self._gp = choice, pricing, hot, gp
        self._share, self._earlier_omega = 0.0, float("nan")

    def take(self, hot: State, gp: State, omega: float, step: Step) -> tuple[float, float, Outcome]:
        """Return the paying share during the step, the toll that it pays, and where it leads."""
        tried: dict[float, Outcome] = {}

        def outcome(share: float) -> Outcome:
            if share not in tried:
                tried[share] = self._outcome(hot, gp, share, step)
            return tried[share]

        def chosen(share: float, omega: float) -> float:
            if self._choice is None:
                return 0.0
            return float(self._choice.share(self._pricing.price(share, omega, step), omega))

        trend, self._earlier_omega = omega - self._earlier_omega, omega
        seen = omega + trend / 2 if abs(trend) < abs(omega) else omega
        if self._pricing.responds_at_once:
            share = _settle(lambda x: chosen(x, seen), self._share, 1e-5)
            foreseen = chosen(share, seen)
        else:
            share = foreseen = chosen(self._share, seen)
        end = outcome(share).omega
        if end != seen and abs(chosen(share, end) - foreseen) > _SUDDEN:
            share = _settle(lambda x: chosen(x, outcome(x).omega), self._share, 1e-3)
            seen = outcome(share).omega
        self._share = share
        return share, self._pricing.price(share, seen, step), outcome(share)

    def _outcome(self, hot: State, gp: State, share: float, step: Step) -> Outcome:
        span, hov, sov, hot_factor, gp_factor = step
        hot_inflow, gp_inflow = inflows(hov, sov, share)
        hot = self._hot.advance(hot, hot_inflow * span, span, hot_factor)
        gp = self._gp.advance(gp, gp_inflow * span, span, gp_factor)
        omega = float(time_saving(hot_factor * hot.speed, gp_factor * gp.speed))
        return Outcome(hot, gp, omega)


def _settle(chosen: Callable[[float], float], guess: float, tolerance: float) -> float:
    """Return the share near `guess` that drivers then choose, or at which their choice jumps."""
    known: dict[float, float] = {}

    def gap(share: float) -> float:
        if share not in known:
            known[share] = chosen(share) - share
        return known[share]

    reach = _FIRST_REACH
    while abs(gap(guess)) > tolerance:
        further = guess + min(max(gap(guess), -reach), reach)
        if gap(further) * gap(guess) < 0:
            root = float(brentq(gap, guess, further, xtol=tolerance))
            # At a jump, take the side on which some still want to pay, as a tiny toll would.
            return root if gap(root) > -_SUDDEN else max(x for x in known if known[x] > 0)
        if reach > 1:  # Where more payers attract still more, there may be no crossing on the way.
            return further
        guess, reach = further, 4 * reach
    return guess
