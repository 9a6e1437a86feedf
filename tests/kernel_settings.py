"""What the notebooks' kernel imports, to run them with short searches and coarse maps."""

import gc
import os

os.environ["NUMBA_OPT"] = "2"  # As the package's builder has it. The kernel compiles for itself.

import coarse

from hotcontrol.simulation.compiler.build import build

gc.set_threshold(50_000)
coarse.apply(coarse.REGION | coarse.MAPS | coarse.SIDE_TABLES | coarse.days(9, 9))
coarse.apply(
    {
        "support.runtime.dedicated": True,
        "simulation.compiler.cache._build": build,
        "design.search.search._TRIALS": 48,
    }
)
