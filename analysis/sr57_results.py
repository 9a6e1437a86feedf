"""What does `calibrate` find on a real corridor? This gives the SR-57 figures in the docs.

Usage: python analysis/sr57_results.py FILE...
"""

import sys

import pandas as pd

import hotcontrol

if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    result = hotcontrol.calibrate(sys.argv[1:], mean_trip=5)
    print(result.scenario.corridor, result.detectors.counts, result.suitability, sep="\n")
    for name, fit in (("HOV", result.hot), ("GP", result.gp)):
        print(f"\n{name} lanes: {fit.kind}")
        print(pd.DataFrame({"value": fit.values, "interval": fit.intervals}))
    print(f"\nError in speed on {result.day}\n{pd.DataFrame(result.replay.errors).round(1)}")
    print(f"\n{result.carpool_rules.round(2).to_string(index=False)}")
