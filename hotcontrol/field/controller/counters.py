"""Check the counts against the balance of vehicles, and the payers against the rest.

Here a value that is not known is NaN, so that every comparison with it is false.
"""

import math
from typing import NamedTuple

from hotcontrol.field.controller.traffic_model import CONGESTED, TrafficModel
from hotcontrol.model.rules.rule import FLOWS, Reading

MANY = 12
"""Vehicles in a period. With so many expected, chance gives a count of 0 six times in a million."""
_CLEAR_SHARE = 0.4
"""A flow is surely there if the balance puts it above this share of the one by Little's law."""
_IMBALANCE = 0.25
_OVER_SCATTER = 2.0
"""The counts disagree if their mean gap is so much of the flow, and so many times its noise."""
_GAIN = 0.15
"""Of the running means, at each update."""
_SAVING = 0.2
"""A saving of this share of the free-flow trip time draws payers."""
_BARGAIN = 15.0
"""Dollars an hour. On any road somebody buys time at this price."""
_MORE_CARPOOLS = 1.4
"""The carpools' share of the traffic does not rise by this factor within a few updates."""


class Counters(NamedTuple):
    """`dead` names the counters that have read 0 ever since that was found to be wrong.

    `gap` is the mean of inflow − outflow − storage over the flow, and `scatter` its mean deviation.
    `blamed` is the counter that the gap is laid to, until it has halved.
    `lean` is the mean of how much further the inflow is from density × speed than the outflow is.
    One reading is too noisy to lay the blame by.
    `carpools` is the share of all traffic that enters the HOT lanes without paying.
    """

    dead: tuple[str, ...] = ()
    gap: float = 0.0
    scatter: float = _IMBALANCE
    blamed: str | None = None
    carpools: float | None = None
    lean: float = 0.0

    def after(
        self, road: TrafficModel, now: Reading, last: Reading, toll: float, noisy: bool
    ) -> tuple["Counters", dict[str, str]]:
        """Take in a period under this `toll`, and return a sentence for each count that is wrong.

        The toll is infinite if nobody could pay, and NaN if it is not known.
        """
        many, inflow, outflow = MANY / road.period, now.hot_inflow, now.hot_outflow
        stored = road.stored(last.hot_density, now.hot_density)
        moving = road.outflow((now.hot_density + last.hot_density) / 2, now.hot_speed)
        clear = max(many, _CLEAR_SHARE * moving)
        entering = inflow if inflow > 0 else (outflow if outflow > 0 else moving) + stored
        gp_slow, total = now.gp_speed < CONGESTED * road.gp.free, inflow + now.gp_inflow
        usual = math.nan if self.carpools is None else self.carpools * total
        saving = math.nan
        if now.hot_speed * now.gp_speed * last.hot_speed * last.gp_speed > 0:
            saving = min(1 / x.gp_speed - 1 / x.hot_speed for x in (now, last))
        selling = saving > _SAVING / road.gp.free
        crowded = inflow > _MORE_CARPOOLS * usual + 2 * many and saving > 0 and toll != math.inf
        expected = {
            "hot_inflow": entering > clear,
            "hot_outflow": moving > many and (inflow if inflow > 0 else moving) - stored > clear,
            "gp_inflow": entering > clear and (noisy or gp_slow) and not now.paying_inflow > moving,
            "paying_inflow": crowded or (selling and toll < _BARGAIN * saving and entering > many),
        }
        dead = tuple(x for x in FLOWS if getattr(now, x) == 0 and (expected[x] or x in self.dead))
        faults = {name: f"{name} reads 0, against the other readings" for name in dead}

        _, gap, scatter, blamed, carpools, lean = self
        if not faults.keys() & {"hot_inflow", "hot_outflow"} and inflow + outflow + 0 * stored > 0:
            size = max(inflow, outflow, 2 * many)
            miss = (inflow - outflow - stored) / size
            if moving >= 0:
                further = abs(inflow - stored - moving) - abs(outflow - moving)
                lean += _GAIN * (further / size - lean)
            gap, scatter = gap + _GAIN * (miss - gap), scatter + _GAIN * (abs(miss - gap) - scatter)
            if abs(gap) < _IMBALANCE / 2:
                blamed = None
            elif not blamed and abs(gap) > max(_IMBALANCE, _OVER_SCATTER * scatter):
                blamed = "hot_inflow" if lean > 0 else "hot_outflow"
            if blamed:
                faults[blamed] = f"{blamed} does not balance the other count and the density"
        if "hot_inflow" not in faults and now.paying_inflow > (1 + _IMBALANCE) * inflow + 3 * many:
            faults["paying_inflow"] = "paying_inflow is above hot_inflow, of which it is a part"
        believed = now.paying_inflow > 0 or (now.paying_inflow == 0 and not math.isnan(toll))
        if believed and total > many and not faults:
            share = max(inflow - now.paying_inflow, 0.0) / total
            carpools = share if carpools is None else carpools + _GAIN * (share - carpools)
        return Counters(dead, gap, scatter, blamed, carpools, lean), faults
