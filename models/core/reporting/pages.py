"""Self-contained HTML pages, in which users' text stays text."""

import base64
from os import PathLike
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from models.core.reporting.figures import png
from models.core.runtime.files import write_text


def write_page(path: str | PathLike[str], template: str, **content: object) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    write_text(path, environment.get_template(template).render(**content))


def encoded(figures: dict[str, Figure]) -> dict[str, str]:
    return {title: base64.b64encode(png(figure)).decode() for title, figure in figures.items()}
