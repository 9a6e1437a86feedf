"""What the notebooks' kernel imports, to run them with short searches and coarse maps."""

import gc
from contextlib import ExitStack

import coarse
from warm_builder import warm_builder

gc.set_threshold(50_000)
coarse.apply(coarse.REGION | coarse.SIDE_TABLES | coarse.days(9, 9))
coarse.apply(
    {
        "support.runtime.dedicated": True,
        "design.search.search._TRIALS": 96,
        "studies.region.stability_map._NUMERICAL_STEPS": 7,
        "studies.region.stability_map._OTHER_STEPS": {1: 15, 2: 7},
    }
)
until_exit = ExitStack()
until_exit.enter_context(warm_builder())
