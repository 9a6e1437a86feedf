"""Mornings on the commuter corridor, run outside the simulator."""

import numpy as np

from hotcontrol import TollController

RULE = {"rule": "adaptive", "update_period": "3 min", "delay_updates": 1, "min_toll": 0.02}
RULE |= {"max_toll": 4, "setpoint_margin": -0.05, "allow_hov_only": True}
FLOWS = "hot_inflow", "hot_outflow", "gp_inflow", "paying_inflow"
LOGIT = {"model": "logit", "scale": 15}
EXPONENTIAL = {"model": "ue", "distribution": "exponential"}
IDEAL = {"mean_readings": False, "random_arrivals": False, "density_bias": [1, 1]}
IDEAL |= {"capacity_level": [1, 1], "friction": [0, 0], "hot_incident_chance": 0}
IDEAL |= {"bottleneck_chance": 0, "measured_drivers_chance": 0}
"""The keys of `[days]` under which the road and its drivers are as modelled."""


def drive(scenario, counted=FLOWS, hours=5, controller=None, false=None):
    """Run a TollController on two bathtubs stepped by Euler's method, and return what they did.

    `false` maps an update's number to the values that are read wrong in it.
    """
    controller, rows, signs = controller or TollController(scenario), [], [(0.02, False)]
    delay = 0.0
    density, flows, step = np.array([1.43, 4.76]), {}, 0.05 / 20
    for update in range(round(hours / 0.05)):
        speed = scenario.hot.speed(density)
        reading = {"hot_density": density[0], "hot_speed": speed[0], "gp_speed": speed[1]}
        reading |= {name: flows[name] for name in counted if flows}
        toll = controller.update(**reading | (false or {}).get(update, {}))
        signs.append((toll, controller.hov_only))
        rows.append((density[0], speed[0], density[1], toll, controller.value_of_time, delay))
        (toll, closed), flows = signs.pop(0), dict.fromkeys(FLOWS, 0.0)
        times = 0.05 * update + (np.arange(20) + 0.5) * step
        for hov, sov in zip(*scenario.demand.at(times), strict=True):
            speed = scenario.hot.speed(density)
            paying = 0 if closed else sov * scenario.choice.share(toll, 1 / speed[1] - 1 / speed[0])
            entering, leaving = np.array([hov + paying, sov - paying]), [2, 6] * density * speed
            density = density + step * (entering - leaving) / [16, 48]
            delay += step * np.dot([16, 48], density * (1 - speed / 105))
            for name, flow in zip(
                FLOWS, (entering[0], leaving[0], entering[1], paying), strict=True
            ):
                flows[name] += flow / 20
    names = "density", "speed", "gp_density", "toll", "vot", "delay"
    return dict(zip(names, np.transpose(rows), strict=True))
