"""The options that say how a table is to be read."""

import textwrap
from collections.abc import Callable, Iterable
from typing import Any

import click

from hotcontrol.cli import common
from hotcontrol.errors import InputError


def choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def _columns(_context: click.Context, _option: click.Parameter, given: Any) -> dict[str, str]:
    columns = {}
    for text in given:
        name, _, heading = (part.strip() for part in text.partition("="))
        if not heading:
            raise InputError(f'--column {text}: write it as NAME=HEADING, as in speed="Avg Vel".')
        columns[name.lower().replace("-", "_")] = heading
    return columns


_OPTIONS = (
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_columns,
        metavar="NAME=HEADING",
        help="Name a column that is not recognized, by heading or number. May be repeated.",
    ),
    click.option(
        "--zone",
        "zones",
        multiple=True,
        metavar="NAME",
        help="The zone or station to keep, by any words of its name.",
    ),
    click.option("--date-order", type=choice("mdy", "dmy"), help="How to read 01/02/2024."),
    click.option("--decimal", type=choice("point", "comma"), help="How to read 1.234."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook to read."),
    click.option("--encoding", metavar="NAME", help="The code page of a text file, as in cp1250."),
    click.option("--timezone", metavar="ZONE", help="The local zone, for timestamps in UTC."),
)


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that become `TableOptions`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def say_paragraph(text: str, bullets: Iterable[str] = ()) -> None:
    """Print a wrapped paragraph, any bullets below it, and an empty line."""
    common.say(textwrap.fill(text, 100, break_on_hyphens=False))
    for bullet in bullets:
        common.say(
            textwrap.fill(
                bullet, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
            )
        )
    common.say("")
