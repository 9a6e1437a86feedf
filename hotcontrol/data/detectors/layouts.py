"""The quantities that a detector table may hold, and the headings that they go by."""

from hotcontrol.tables.headings import Fields
from hotcontrol.tables.lane_groups import GP_NAMES, HOT_NAMES, TOLL_NAMES, group_headings
from hotcontrol.tables.times import TIME_FIELDS

GROUPS = ("hot", "gp")
LANE_NUMBERS = range(1, 9)

MEASURES: Fields = {
    "flow": ("volume", "count", "flow rate", "vehicle count", "vol", "vehicles", "vph", "agg flow"),
    "speed": ("velocity", "spd", "mph", "kph", "km/h", "agg speed"),
    "density": (),
    "occupancy": ("occ", "agg occupancy", "agg occ"),
    "travel_time": ("tt", "journey time"),
}
CHARGES: Fields = {
    "toll": TOLL_NAMES,
    "paying_share": (
        *("share paying", "paid share", "toll share", "tolled share"),
        *("pct paying", "paying pct", "percent paying", "paying fraction", "fraction paying"),
    ),
    "paying_flow": (
        *("paying", "payers", "paying count", "paying volume", "paid", "paid trips"),
        *("tolled", "tolled trips", "tolled flow", "toll transactions", "transactions"),
    ),
}
_BY_GROUP: Fields = {
    f"{group}_{measure}": group_headings(labels, measure, *aliases[:2])
    for group, labels in zip(GROUPS, (HOT_NAMES, GP_NAMES), strict=True)
    for measure, aliases in MEASURES.items()
}
_BY_LANE: Fields = {
    f"lane_{lane}_{measure}": tuple(
        heading
        for name in (measure, *aliases[:2])
        for heading in (f"lane {lane} {name}", f"{name} lane {lane}")
    )
    for lane in LANE_NUMBERS
    for measure, aliases in {**MEASURES, "observed": ()}.items()
}
MEASURED = (*MEASURES, *_BY_GROUP, *(name for name in _BY_LANE if "observed" not in name))
"""The columns of traffic: for a station, for one lane group, or for one numbered lane."""

FIELDS: Fields = {
    **TIME_FIELDS,
    "station": (
        *("station id", "vds", "vds id", "station number", "station no", "detector"),
        *("detector id", "sensor", "sensor id", "site", "site id", "id", "zone", "zone id"),
        *("segment", "segment id", "station name", "zone name"),
    ),
    "lane_type": ("lane group", "type", "station type", "vds type", "group", "facility"),
    "lane": ("lane number", "lane id", "lane no"),
    "freeway": ("fwy", "route", "highway", "road", "corridor", "freeway number", "freeway id"),
    "direction": ("dir", "direction of travel", "freeway direction", "freeway dir", "fwy dir"),
    "postmile": (
        *("abs pm", "postmile abs", "abs postmile", "absolute postmile", "milepost"),
        *("mile marker", "position", "pm", "mp"),
    ),
    "length": ("station length", "segment length", "zone length", "len"),
    "distance": (),
    "lanes": ("number lanes", "num lanes", "no lanes", "n lanes", "lane count"),
    **{
        f"{group}_lanes": tuple(f"{label} lanes" for label in labels)
        for group, labels in zip(GROUPS, (HOT_NAMES, GP_NAMES), strict=True)
    },
    "lane_points": (),
    "observed": ("obs",),
    **MEASURES,
    **_BY_GROUP,
    **_BY_LANE,
    **CHARGES,
}
