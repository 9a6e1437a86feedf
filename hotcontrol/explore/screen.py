"""All that the page shows outside its charts. The browser sets each string as text, never HTML."""

from collections.abc import Collection
from typing import Any

from hotcontrol.explore import fields, wording
from hotcontrol.explore.draft import PAPERS_LAW
from hotcontrol.explore.session import Session


def screen(session: Session, beyond: Collection[str] = ()) -> dict[str, Any]:
    """Return the fields' values, the texts by element id, and the flags that show or hide parts.

    `beyond` names the charts whose ring stands for a point that is off them.
    """
    draft, linear, runs = session.draft, session.linear, session.current_runs
    scenario, loop = draft.scenario, linear.loop if linear else None
    verdict = wording.Verdict("open", "Working…", "")
    if linear and linear.draft is draft and session.judged:
        verdict = wording.verdict(session.judged, runs if session.judged is linear else None)
    texts = {
        "name": scenario.name,
        "headline": verdict.headline,
        "detail": verdict.detail,
        "pin": "Unpin" if session.pinned else "Pin",
        "design": "Stop" if session.progress else "Design",
        "step": session.progress[0] if session.progress else "",
        "standard": scenario.standard_name,
    }
    if not scenario.standard_name.endswith(scenario.units.speed):
        texts["standard"] += f" = {scenario.standard_speed:.0f} {scenario.units.speed}"
    texts |= {f"unit-{field.key}": fields.unit(draft, field.key) for field in fields.FIELDS}
    for name, results in ("now", (linear, session.runs)), ("pinned", session.pinned):
        if results:
            texts |= {f"{name}-{key}": text for key, text in wording.figures(*results).items()}
    for chart in ("locus", "region"):
        texts[f"hint-{chart}"] = "off the chart: drag it in" if chart in beyond else "drag the ring"
    texts["combined"] = ""
    if loop and loop.gains:
        texts["combined"] = f": k₁ = {loop.gains[0]:.4g}, k₂ = {loop.gains[1]:.4g}"
    sampled = (linear.draft if linear else draft).scenario.controller.update_period is not None
    flags = {
        "sampled": sampled,
        "continuous": not sampled,
        "gains": draft.rule == PAPERS_LAW,
        "no-gains": draft.rule != PAPERS_LAW,
        "no-loop": linear is not None and loop is None,
        "pinned": session.pinned is not None,
        "can-pin": bool(session.pinned or runs),
        "can-undo": bool(session.history),
        "designing": session.progress is not None,
    }
    return {
        "values": fields.shown(draft),
        "texts": texts,
        "messages": session.messages,
        "flags": flags,
        "tone": verdict.tone,
        "fraction": session.progress[1] if session.progress else None,
        "busy": session.busy,
        "stale": runs is None,
    }
