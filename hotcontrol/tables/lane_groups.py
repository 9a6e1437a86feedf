"""What tables call the two lane groups, and the toll."""

from collections.abc import Sequence

CARPOOL_NAMES = ("hov", "hv", "carpool")
HOT_NAMES = ("hot", *CARPOOL_NAMES, "express", "managed", "toll lane")
GP_NAMES = ("gp", "ml", "mainline", "main", "general", "general purpose", "ordinary", "regular")
TOLL_NAMES = (
    *("price", "toll rate", "fee", "charge", "trip toll", "zone toll", "toll amount"),
    *("hot toll", "express toll", "current toll", "posted toll", "toll price"),
)


def group_headings(labels: Sequence[str], *quantities: str) -> tuple[str, ...]:
    """Return the ways to head one lane group's column: ``hov flow``, ``flow hov`` and so on."""
    return tuple(
        form.format(label, quantity)
        for quantity in quantities
        for label in labels
        for form in ("{0} {1}", "{1} {0}", "{0} lane {1}", "{0} lanes {1}", "{1} {0} lane")
    )
