"""Split a table whose zones stand side by side into one header for each zone."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from hotcontrol.errors import InputError
from hotcontrol.tables.headings import Fields, exact_quantity, words
from hotcontrol.tables.reader import Header

_GAP = re.compile(r"[\s_:|.]+|(?<=\w)-(?=\w)")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


def split_zones(header: Header, fields: Fields, measured: Collection[str]) -> dict[str, Header]:
    """Return the zones that headings such as ``HOV Flow_Mowry`` name, if there are several.

    Only the `measured` quantities belong to a zone. The zones share all other columns.
    """
    own = {name: aliases for name, aliases in fields.items() if name in measured}
    quantity_of = exact_quantity(own)
    headings = list(header.headings)
    single = {at[0] for at in header.found.values() if len(at) == 1}
    zones: dict[str, dict[str, list[int]]] = {}
    for position, heading in enumerate(header.headings):
        for quantity, zone in [] if position in single else _splits(heading):
            name = quantity_of(quantity)
            if name and words(zone)[:1] not in ([], ["lane"]):
                zones.setdefault(zone, {}).setdefault(name, []).append(position)
                headings[position] = quantity
                break
    if len(zones) < 2:
        return {}
    zoned = {name for found in zones.values() for name in found}
    shared = {name: at for name, at in header.found.items() if name not in zoned}
    return {
        zone: replace(header, unit_headings=headings, found=shared | found)
        for zone, found in zones.items()
    }


def choose_zones(zones: Mapping[str, Header], wanted: Sequence[str]) -> dict[str, Header]:
    """Keep the zones that the user named, each by enough of its words to tell it apart."""
    chosen = set()
    for name in wanted:
        asked = words(name)
        fits = [zone for zone in zones if asked == words(zone)]
        fits = fits or [zone for zone in zones if set(asked) <= set(words(zone))]
        if len(fits) != 1:
            raise InputError(
                f"{next(iter(zones.values())).grid.path} has {'several zones' if fits else 'no zone'}"
                f" named '{name}'. Give --zone one of: {', '.join(map(repr, zones))}."
            )
        chosen.add(fits[0])
    return {zone: header for zone, header in zones.items() if zone in chosen or not wanted}


def _splits(heading: str) -> list[tuple[str, str]]:
    """List the ways to see a heading as a quantity and a zone, longest quantity first."""
    splits = []
    for gap in _GAP.finditer(heading[:200]):
        before, after = heading[: gap.start()], heading[gap.end() :]
        splits += [(before, after), (after, before)]
        if unit := _UNIT.search(after):
            splits.append((before + unit[0], after[: unit.start()]))
    splits.sort(key=lambda split: -len(split[0]))
    return [(quantity, zone.strip(" -_()[]")) for quantity, zone in splits]
