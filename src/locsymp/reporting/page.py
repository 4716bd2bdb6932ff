"""Self-contained HTML pages. A template extends base.html, and uses the macros of parts.html."""

import base64
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from locsymp.atomic import replacing


def write_page(path: Path, template: str, **content: Any) -> None:
    """Fill in `template`, from reporting/templates, with all text escaped."""
    page = _environment().get_template(template).render(content)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")


def readable(value: Any) -> str:
    """A value as a table shows it.

    >>> [readable(value) for value in (4.5678e-9, 0.25, 1000.0, 200000, True, None)]
    ['4.57e-09', '0.25', '1,000', '200,000', 'yes', '–']
    """
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if isinstance(value, Real):
        size = abs(float(value))
        return f"{value:,.0f}" if 100 <= size < 1e6 else f"{value:.2e}" if 0 < size < 1e-2 else f"{value:.3g}"
    return str(value)


def _embedded(image: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(image.read_bytes()).decode()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("locsymp.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(readable=readable, embedded=_embedded)
    return environment
