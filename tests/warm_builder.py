"""One process that compiles for all of a worker's tests. A new one takes a second to start."""

import gc
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from unittest import mock


def _start():
    os.environ["NUMBA_OPT"] = "2"  # As the package's own builder has it.
    gc.disable()  # This costs about 250 MB, and saves a twentieth of its time.


def _build(jobs):
    from hotcontrol.simulation.compiler.build import build

    build(jobs)


@contextmanager
def warm_builder():
    """What this builder fails at goes to the package's own, which reports the error."""
    from hotcontrol.simulation.compiler import cache

    own = cache._build

    def build(jobs):
        pool.submit(_build, jobs).exception()
        if left := [job for job in jobs if not cache._sound(Path(job[2]))]:
            own(left)

    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start) as pool,
        mock.patch.object(cache, "_build", build),
    ):
        yield


def compile_the_usual():
    """Compile what most tests need. Builders that run at the same time share the modules out."""
    from hotcontrol.model.choice import Logit
    from hotcontrol.model.diagrams import DIAGRAMS
    from hotcontrol.model.rules import RULES
    from hotcontrol.model.rules.traced import OwnRule
    from hotcontrol.model.value_of_time import DISTRIBUTIONS, Exponential, Lognormal
    from hotcontrol.simulation.compiler import cache
    from hotcontrol.simulation.compiler.language import Function
    from hotcontrol.simulation.plants.bathtub.methods import Kinds

    kinds = [*DIAGRAMS.values(), *DISTRIBUTIONS.values(), Logit]
    kinds += [x for x in RULES.values() if not issubclass(x, OwnRule)]
    modules = ["loop.closed_loop"]
    modules += [f"plants.bathtub.{x}" for x in ("vickrey", "implicit", "stage", "lock_step")]
    stepped = "stepping", "godunov", "generalized_bathtub", "point_queue"
    modules += [f"plants.stepped.{x}" for x in stepped]
    # The slowest first, so that the builders end together.
    wanted = [*((x, None) for x in modules), *(("loop.formulas", kind) for kind in kinds)]
    for diagram, *rest in (
        *(("atfd", x, False, True) for x in (Exponential, Lognormal, Logit, None)),
        *(("atfd", x, True, True) for x in (Exponential, Logit)),
        *(("triangular", Exponential, x, True) for x in (False, True)),
        *((x, None, False, True) for x in ("triangular", "ramp")),
        ("atfd", Exponential, False, False),
    ):
        wanted.append(("plants.bathtub.methods", Kinds(*[DIAGRAMS[diagram]] * 2, *rest)))
    cache.load(Function(f"hotcontrol.simulation.{x}", "", kind) for x, kind in wanted)
