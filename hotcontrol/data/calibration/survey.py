"""Add to the corridor's averages what single stations show, and split them into days."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from hotcontrol.data.calibration.bottleneck import bottleneck_series
from hotcontrol.data.calibration.hidden_queue import with_hidden_queue
from hotcontrol.data.calibration.profiles import Profile
from hotcontrol.data.calibration.road import Road
from hotcontrol.data.detectors.corridor import split_days


def surveyed_days(
    series: pd.DataFrame, road: Road, profiles: Mapping[str, Profile]
) -> dict[date, pd.DataFrame]:
    """Return each day's table. Its further columns are named for a lane group, as in `gp_covered`.

    They are the `flow_error`, `density_error` and `speed_error` of `Profile.reading_errors`, and
    whether a queue has `covered` the first station. A point queue has those of `bottleneck_series`.
    """
    columns: dict[str, pd.Series] = {}
    for group, profile in profiles.items():
        own = {f"{name}_error": errors for name, errors in profile.reading_errors().items()}
        if road.shape.entries == "one":
            own["covered"] = 1.0 * profile.congested.iloc[:, 0]
        if road.shape.point_queue:
            own |= bottleneck_series(profile, getattr(road.corridor, f"{group}_lanes"), road.step)
        columns |= {f"{group}_{name}": values for name, values in own.items()}
    days = split_days(series.assign(**columns))
    if not road.shape.point_queue:
        return days
    length = road.corridor.length
    return {x: with_hidden_queue(day, road.groups, length, road.step) for x, day in days.items()}
