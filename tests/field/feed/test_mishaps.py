"""Under any mishap of a feed, a line is near the clean run's or says that something is wrong."""

import json

import numpy as np
import pandas as pd
import pytest
from feeds import as_text, column, live, morning, run

STEPS = 28
FEED = morning(STEPS).assign(pct_observed=100, time=lambda x: pd.to_datetime(x.time))
FEED = FEED.rename(columns={"flow_veh_5min": "count"})
FEED["speed_kmh"] += np.where(FEED.lanes == 1, FEED.index // 6, 0)  # The HOT lanes stay fast.
STEP, MINUTE = FEED.index // 6, pd.Timedelta(minutes=1)
DOLLARS, SHARE = 0.25, 0.25
"""A trip's price is near the clean one if it is within either of these."""


def text(feed, heading=True, **options):
    return feed.to_csv(index=False, header=heading, **options)


def changed(rows, **columns):
    return FEED.assign(**{name: FEED[name].mask(rows, new) for name, new in columns.items()})


def one_row(name, value):
    return lambda at, row: [text(FEED.astype({name: object}).pipe(with_cell, row, name, value))]


def with_cell(feed, row, name, value):
    feed.loc[row, name] = value
    return feed


def stamps(minutes, intervals=STEPS):
    def moved(at, _):
        rows = (at <= STEP) & (at + intervals > STEP)
        return [text(changed(rows, time=FEED.time + minutes * MINUTE))]

    return moved


def new_heading(change, **options):
    return lambda at, _: [text(FEED[at > STEP]) + text(change(FEED[at <= STEP]), **options)]


def restart(*flags):
    return lambda at, _: [text(FEED[at > STEP]), (text(FEED), *flags)]


def in_mph(feed):
    return feed.assign(speed_kmh=feed.speed_kmh / 1.609344)


def every_minute(at, _):
    late = FEED[at <= STEP]
    parts = [
        late.assign(time=late.time + n * MINUTE, count=late["count"] // 5 + n - 2) for n in range(5)
    ]
    return [text(pd.concat([FEED[at > STEP], *parts]).sort_values("time", kind="stable"))]


def every_quarter(at, _):
    rows = FEED[(at - at % 3 > STEP) | (STEP % 3 == 0)]
    return [text(rows.assign(count=rows["count"] * np.where(rows.index // 6 < at - at % 3, 1, 3)))]


# Each gives the feeds of successive runs on one state, from an interval and a row in it.
LASTING = {
    "speeds in mph, unsaid": lambda at, _: [
        text(changed(at <= STEP, speed_kmh=in_mph(FEED).speed_kmh))
    ],
    "flows per hour, unsaid": lambda at, _: [text(changed(at <= STEP, count=12 * FEED["count"]))],
    "flows per lane, unsaid": lambda at, _: [
        text(changed(at <= STEP, count=FEED["count"] // FEED.lanes))
    ],
    "a station is retired": lambda at, _: [text(FEED[(at > STEP) | (FEED.station != "b")])],
    "the clock stops": lambda at, _: [text(changed(at <= STEP, time=FEED.time[6 * at]))],
    "unknown headings": new_heading(lambda x: x.rename(columns={"speed_kmh": "v85"})),
    "restart in mph": restart("--speed-unit", "mph"),
    "restart with flows per lane": restart("--flow-unit", "count/lane"),
    "restart with other lanes": restart("--gp-lanes", "2"),
    "restart with the groups swapped": restart("--hot-type", "GP", "--gp-type", "HOT"),
}
PASSING = {
    "a line is cut": lambda at, row: [text(FEED[: row + 1])[:-8], text(FEED[row - 9 :])],
    "a line is cut and ended": lambda at, row: [
        text(FEED[: row + 1])[:-8] + "\n" + text(FEED[row + 1 :], False)
    ],
    "a wild speed": one_row("speed_kmh", 10),
    "a wild count": one_row("count", 3),
    "an infinite cell": one_row("count", "1e999"),
    "a stamp in another year": one_row("time", "2031-03-18 07:00:00"),
    "a wild interval": lambda at, _: [text(changed(at == STEP, speed_kmh=9.0))],
    "the second interval is lost": lambda *_: [text(FEED[STEP != 1])],
    "half an hour is lost": lambda at, _: [text(FEED[(at > STEP) | (at + 6 <= STEP)])],
    "all is sent again": lambda at, _: [text(FEED[at > STEP]) + text(FEED, False)],
    "headings in mph": new_heading(lambda x: in_mph(x).rename(columns={"speed_kmh": "speed_mph"})),
    "columns in another order": new_heading(lambda x: x[x.columns[::-1]]),
    "decimal commas": new_heading(lambda x: x, sep=";", decimal=","),
    "shares as fractions": lambda at, _: [text(changed(at <= STEP, pct_observed=1))],
    "every minute": every_minute,
    "every quarter of an hour": every_quarter,
    "all are renamed": lambda at, _: [text(changed(at <= STEP, station=FEED.station + "2"))],
    "a year ahead, briefly": stamps(365 * 1440, 2),
    "an hour ahead, briefly": stamps(60, 2),
    "restart with a time zone": restart("--timezone", "America/Chicago"),
    "restart with an idle flag": restart("--min-observed", "0.6"),
}
JUMPS = {
    "an hour back": -60,
    "an hour ahead": 60,
    "a year back": -365 * 1440,
    "a week ahead": 7 * 1440,
}
MISHAPS = LASTING | PASSING | {name: stamps(minutes) for name, minutes in JUMPS.items()}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    updates, _ = live(text(FEED), tmp_path_factory.mktemp("clean") / "state.json")
    assert set(column(updates, "flag")) == {None}
    assert updates[-1]["trip_toll"] > 4 * DOLLARS + updates[8]["trip_toll"]
    return {pd.Timestamp(x["time"]): x["trip_toll"] for x in updates}


def priced(name, seed, state):
    """Return a mishap's lines with their true times, and whether a run was refused."""
    random, updates, refused = np.random.default_rng([seed, *name.encode()]), [], False
    at = int(random.integers(6, 12))
    for feed in MISHAPS[name](at, 6 * at + int(random.integers(6))):
        feed, *flags = feed if isinstance(feed, tuple) else [feed]
        result = run("-", "--state", state, *flags, feed=feed, status=None)
        updates += map(json.loads, result.stdout.splitlines())
        refused |= result.exit_code == 2
    for n, update in enumerate(updates):
        moved = JUMPS.get(name, 0) if n >= at else 0
        update["time"] = pd.Timestamp(update["time"][:19]) - moved * MINUTE
    return updates, refused


@pytest.mark.parametrize("name", MISHAPS)
def test_no_line_is_wrong_in_silence(clean, tmp_path, name, seed=0):
    updates, refused = priced(name, seed, tmp_path / "state.json")
    for update in updates:
        if update["mode"] == "live" and not update["flag"] and update["time"] <= max(clean):
            right = clean[update["time"]]
            assert update["trip_toll"] == pytest.approx(right, abs=DOLLARS, rel=SHARE), update
    if name in JUMPS:
        assert any("the stamps jumped" in (flag or "") for flag in column(updates, "flag"))
    if name not in LASTING:
        assert (refused, updates[-1]["mode"]) == (False, "live")
        assert updates[-1]["time"] >= max(clean) and len(updates) <= STEPS + 12


def test_a_wild_row_leaves_the_toll_where_it_was(tmp_path):
    feed = with_cell(FEED.copy(), 6 * 20 + 2, "speed_kmh", 10.0)
    held, believed = (
        live(feed, tmp_path / f"{x}.json", x, "--posted")[0][20]
        for x in ("--screen", "--no-screen")
    )
    right = live(FEED, tmp_path / "clean.json", "--posted")[0][20]["toll"]
    assert (held["mode"], held["flag"]) == ("degraded", "HOT c is unconfirmed")
    assert held["toll"] == pytest.approx(right, rel=0.1) and believed["toll"] > 1.3 * right


def test_no_update_is_live_until_the_scale_of_occupancy_is_known(tmp_path):
    """A loop under 6 m vehicles is covered 0.6 % of the time at 1 veh/km."""
    counts = FEED["count"] // 40 + STEP * FEED.lanes
    density = 12 * counts / FEED.lanes / 100
    feed = FEED.assign(count=counts, occupancy=0.6 * density).drop(columns="speed_kmh")
    assert feed.occupancy[:18].max() < 1 < feed.occupancy.max()
    updates, _ = live(as_text(feed), tmp_path / "state.json", "--vehicle-length", 6)
    for update in updates:
        rows = (FEED.time + 5 * MINUTE == update["time"]) & (FEED.lanes == 1)
        assert update["hot_density"] == pytest.approx(density[rows].mean())
    assert len(updates) > 15
