import numpy as np
import pytest

from hotcontrol import simulate


def test_a_rush_gives_the_textbook_triangle(road):
    # 5,000 veh/h meet a capacity of 4,000 for half an hour; then 2,000 clear the 500 in 15 min.
    demand = {"time": [0, 0.5, 0.5 + 1e-9], "hov": 0, "sov": [5000, 5000, 2000]}
    run = simulate(road({"kind": "point_queue"}, {"demand": demand}))
    time = run.table.time.to_numpy()
    queue = np.interp(time, [0, 0.5, 0.75], [0, 500, 0])
    assert run.table.gp_queue.to_numpy() == pytest.approx(queue, abs=1e-4)
    assert run.metrics.total_delay == pytest.approx(500 * 0.75 / 2)
    # Trips end 3 minutes after they pass the bottleneck.
    ended = np.interp(time - 0.05, [0, 0.75, 1], [0, 3000, 3500])
    assert run.table.gp_trips.to_numpy() == pytest.approx(ended, abs=1e-4)
    longest = run.table.iloc[np.argmax(queue)]
    assert 5 / longest.gp_speed == pytest.approx(0.05 + 500 / 4000)


def test_vehicles_beyond_the_critical_density_start_in_the_queue(road):
    run = simulate(road({"kind": "point_queue"}, {"initial.gp_density": 120}))
    assert run.table.gp_queue.iloc[0] == pytest.approx(1000)
    assert run.metrics.status == "ok"
    assert run.metrics.total_delay == pytest.approx(1000 * 0.25 / 2)
