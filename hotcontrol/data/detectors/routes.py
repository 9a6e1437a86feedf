"""One spelling for each freeway and direction."""

import re

_DIRECTION = re.compile(r"(n|s|e|w)(?:orth|outh|ast|est)?[ -]?(?:b|bound)?")
_ROUTE = re.compile(rf"(?:i|sr|us|ca|route|hwy)?[ -]?(\d+)[ -]?(?:{_DIRECTION.pattern})?")
_BOUND = re.compile(r"(?<![a-z])(n|s|e|w)(?:b|(?:orth|outh|ast|est)[ -]?bound)(?![a-z])")


def freeway_name(label: str) -> str:
    """Return ``57`` for any of ``SR57-S``, ``sr 57`` and ``57``."""
    route = _ROUTE.fullmatch(label.strip().casefold())
    return route[1] if route else label.strip().casefold()


def direction_name(label: str) -> str:
    """Return ``s`` for any of ``S``, ``SB`` and ``Southbound``."""
    direction = _DIRECTION.fullmatch(label.strip().casefold())
    return direction[1] if direction else label.strip().casefold()


def direction_within(freeway: str) -> str:
    """Return the ``s`` of ``SR57-S``, or nothing."""
    route = _ROUTE.fullmatch(freeway.strip().casefold())
    return (route and route[2]) or ""


def direction_of_zone(zone: str) -> str:
    """Return the ``n`` of ``Mowry NB``, or nothing."""
    bound = _BOUND.search(zone.casefold()) or _DIRECTION.fullmatch(zone.casefold())
    return bound[1] if bound and len(zone) > 1 else ""
