"""Where each number sits in the flat arrays that the compiled code reads and writes."""

from collections.abc import Iterable
from dataclasses import Field, fields
from typing import Any

from hotcontrol.model.choice import CHOICES, UserEquilibrium
from hotcontrol.model.diagrams import DIAGRAMS
from hotcontrol.model.rule import MAX_DELAY_UPDATES, Memory
from hotcontrol.model.rules import RULES
from hotcontrol.model.value_of_time import DISTRIBUTIONS

# The compiled code selects a formula by its position in these lists.
DIAGRAM_KINDS = list(DIAGRAMS.values())
CHOICE_KINDS: list[type] = [
    *DISTRIBUTIONS.values(),
    *(kind for kind in CHOICES.values() if kind is not UserEquilibrium),
]
GENERALIZED = len(CHOICE_KINDS)
RULE_KINDS = list(RULES.values())
MAX_BRANCHES = 8


def slots(kind: Any) -> list[tuple[Field[Any], int]]:
    """Return each field of a dataclass with its width: 1, or the ``slots`` of a tuple field."""
    return [(field, field.metadata.get("slots", 1)) for field in fields(kind)]


def _widest(kinds: Iterable[type]) -> int:
    return max(sum(width for _, width in slots(kind)) for kind in kinds)


class _Block:
    def __init__(self) -> None:
        self.size = 0

    def take(self, width: int = 1) -> int:
        self.size += width
        return self.size - width


# One lane group, from HOT or GP. EDGES holds the start of each branch and then gridlock.
_group = _Block()
LANE_LENGTH, FREE_SPEED, FIRST_CASE = (_group.take() for _ in range(3))
EDGES = _group.take(MAX_BRANCHES + 1)
LAST_BRANCH = _group.take()
DIAGRAM_FIELDS = _group.take(_widest(DIAGRAM_KINDS))

# The parameters of a run.
_run = _Block()
HOT, GP = _run.take(_group.size), _run.take(_group.size)
MEAN_TRIP, HOT_CAPACITY, HOV_SIZE, SOV_SIZE, DURATION = (_run.take() for _ in range(5))
COMPLIANT_SPEED, FROZEN_OMEGA, TOLERANCE, EULER_STEP = (_run.take() for _ in range(4))
MODE, PERIOD, DELAY, RULE, CHOICE = (_run.take() for _ in range(5))
PER_MILE, INITIAL = _run.take(), _run.take(4)
CHOICE_FIELDS = _run.take(_widest(CHOICE_KINDS))
RULE_FIELDS = _run.take(_widest(RULE_KINDS))
RECIPROCALS = _run.size
"""The parameters are followed by their reciprocals, since multiplying is quicker than dividing."""
PARAMETERS = 2 * RECIPROCALS

# Values of MODE: the continuous law without and with limits, a sampled rule, HOV only.
UNLIMITED, LIMITED, SAMPLED, CLOSED = range(4)

# A row of the timetable, which holds until the next row. A row of detector noise has 4 factors.
TIME, HOV, SOV, HOT_FACTOR, GP_FACTOR, TIMETABLE_WIDTH = range(6)
NOISE_WIDTH = 4

# The state: four dynamic variables, then four running integrals.
HOT_DENSITY, GP_DENSITY, A, B, HOT_TRIPS, GP_TRIPS, TOTAL_DELAY, REVENUE, STATES = range(9)

# A recorded row is the state followed by these.
ROW_TIME, ROW_TOLL, ROW_SHARE, ROW_WIDTH = range(STATES, STATES + 4)

# The scratch array. Its first RESULTS entries are the result of a run.
_work = _Block()
STATE = _work.take(STATES)
NOW, STATUS, STEPS, ROWS_WRITTEN, PEAK_TIME, COMPLIANT_TIME, PEAK_TRIPS = (
    _work.take() for _ in range(7)
)
MAX_TOLL, TOLL_VARIATION, MAX_OMEGA, MAX_DENSITY, MIN_DENSITY = (_work.take() for _ in range(5))
RESULTS = _work.size
SHARE, SHARE_RATE, TOLL, OMEGA, NEXT_STEP, HELD_TOLL, LAST_TOLL = (_work.take() for _ in range(7))
NEW_SHARE, NEW_SHARE_RATE, NEW_TOLL, NEW_OMEGA = (_work.take() for _ in range(4))
BRANCH, FACTOR, SLOWDOWN = _work.take(2), _work.take(2), _work.take(2)
INTERCEPT, SLOPE, CURVED, TOUCHING = (_work.take(2) for _ in range(4))
HOV_NOW, HOV_RATE, SOV_NOW, SOV_RATE, DEMAND_SINCE = (_work.take() for _ in range(5))
STAGES = 6
RATES, STAGE_STATES = _work.take(STAGES * STATES), _work.take(STAGES * STATES)
STAGE_TOLLS = _work.take(STAGES)
LAST_UPDATE = _work.take(STATES)
MEMORY = _work.take(len(Memory._fields))
QUEUE = _work.take()
WORK = QUEUE + MAX_DELAY_UPDATES + 1

STATUSES = ("ok", "gridlock", "failed")
OK, GRIDLOCK, FAILED = range(3)
