"""A scenario file with a new controller, and everything else as its author wrote it."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomlkit

from hotcontrol.scenario.files import scenario_files, scenario_text
from hotcontrol.scenario.scenario import Scenario
from hotcontrol.scenario.text import set_value


def designed_text(source: str, designed: Scenario, out: Path, changed: Iterable[str] = ()) -> str:
    """Return the text of `source` with the controller of `designed`, to be saved as `out`.

    Comments and layout are kept. `changed` lists other dotted keys to take from `designed`.
    """
    document: Any = tomlkit.parse(scenario_text(source))
    keys = {*document["controller"], *designed.document["controller"]}
    ordered = sorted(keys, key=[*designed.document["controller"], *keys].index)
    changed = list(changed)
    for dotted in [*changed, *(f"controller.{key}" for key in ordered)]:
        _copy(dotted.split("."), designed.document, document)
    _, *demand_file = scenario_files(source)
    inline = any(key in document["demand"] for key in ("time", "hov", "sov"))
    if "demand.file" in changed or (demand_file and inline):
        # The file or its columns were changed, so the values are written out in its place.
        for key in ("file", "time", "hov", "sov"):
            _copy(["demand", key], designed.document, document)
    elif demand_file and not Path(document["demand"]["file"]).is_absolute():
        set_value(document["demand"], "file", _path_from(out, demand_file[0]))
    return tomlkit.dumps(document)


def _copy(path: list[str], origin: Any, target: Any) -> None:
    *tables, key = path
    for name in tables:
        origin, target = origin.get(name, {}), target.setdefault(name, {})
    if key in origin:
        set_value(target, key, origin[key])
    else:
        target.pop(key, None)


def _path_from(out: Path, target: Path) -> str:
    try:
        return Path(os.path.relpath(target.resolve(), out.parent.resolve())).as_posix()
    except ValueError:  # On Windows there is no relative path to another drive.
        return target.resolve().as_posix()
