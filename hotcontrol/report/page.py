"""One offline HTML page, with its figures and typeset maths inside it."""

import re
from base64 import b64encode
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from hotcontrol.model.units import span
from hotcontrol.plots.style import render
from hotcontrol.report import terms
from hotcontrol.report.formats import number


def page_files(
    path: Path,
    template: str,
    figures: Mapping[str, Figure],
    *,
    figure_folder: Path | None = None,
    **context: Any,
) -> dict[Path, bytes | str]:
    """Return the page at `path`, and each figure as PNG and PDF if `figure_folder` is given.

    A template extends ``page.html``. It shows a figure with ``figure(name, caption)``, and has the
    filters ``maths`` (LaTeX), ``number``, ``span`` (hours) and ``commands``.
    ``define(*terms)`` lists definitions from `terms`. All other text is escaped.
    """
    images = {name: render(figure, "png") for name, figure in figures.items()}

    def show(name: str, caption: str) -> Markup:
        html = '<figure><img src="{}" alt="{}" width="{}"><figcaption>{}</figcaption></figure>'
        width = round(figures[name].get_figwidth() * 105)
        return Markup(html).format(
            _inline(images[name], "png"), name.replace("_", " "), width, caption
        )

    page = _environment().get_template(template)
    files: dict[Path, bytes | str] = {
        path: page.render(context, figure=show, figures=images, version=version("hotcontrol"))
    }
    if figure_folder is not None:
        for name, figure in figures.items():
            files[figure_folder / f"{name}.png"] = images[name]
            figure.set_layout_engine("none")  # The PNG has settled the layout.
            files[figure_folder / f"{name}.pdf"] = render(figure, "pdf")
    return files


def _inline(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{b64encode(content).decode()}"


def _maths(latex: str) -> Markup:
    import ziamath

    drawing = _inline(ziamath.Latex(latex, size=18).svg().encode(), "svg+xml")
    return Markup('<img class="maths" src="{}" alt="{}">').format(drawing, latex)


def _commands(text: str) -> Markup:
    """Set the commands and flags in a sentence as code, so that no line breaks them."""
    pattern = r"hotcontrol (?:design|run)|(?<!\S)--[a-z-]+(?: adaptive| \d+(?:\.\d+)?)?"
    return Markup(re.sub(pattern, r'<code class="whole">\g<0></code>', str(escape(text))))


def _define(*names: str) -> Markup:
    entries = (Markup("<b>{}.</b> {}").format(name, terms.TERMS[name]) for name in names)
    return Markup('<p class="note terms">{}</p>').format(Markup("<br>").join(entries))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hotcontrol.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"maths": _maths, "number": number, "span": span, "commands": _commands}
    environment.globals |= {"define": _define, "terms": terms}
    return environment
