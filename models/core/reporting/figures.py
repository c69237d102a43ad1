"""One look for all figures."""

import io
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateFormatter, AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, LogFormatterMathtext
from numpy.typing import ArrayLike

INK, ACCENT = "#1f5f8b", "#c8553d"
WIDTH = 10.0


def house_style() -> AbstractContextManager[None]:
    return mpl.rc_context(
        {
            "font.size": 9,
            "axes.titlesize": 9.5,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "legend.frameon": False,
            "text.parse_math": False,  # a user's $ is a dollar
            "axes.formatter.use_mathtext": False,
        }
    )


class _PlainLogLabels(LogFormatter):
    """0.01 and 100, at the ticks that matplotlib would label."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x:g}") if super().__call__(x, pos) else ""


class _PlainFigure(Figure):
    """Matplotlib labels log axes and colour bars in math notation, which the house style is
    without. They are relabelled at the last moment, since a change of scale resets them.

    Its dates run into each other in a narrow panel, so they are made fewer and shorter then too.
    """

    def draw(self, renderer: RendererBase) -> None:
        for axis in (axis for panel in self.axes for axis in (panel.xaxis, panel.yaxis)):
            if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
                axis.set_major_formatter(_PlainLogLabels())
            if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
                axis.set_minor_formatter(_PlainLogLabels())
        for panel in self.axes:
            if isinstance(panel.xaxis.get_major_formatter(), AutoDateFormatter):
                inches = panel.get_position().width * self.get_figwidth()
                locator = AutoDateLocator(minticks=2, maxticks=max(int(1.5 * inches), 6))
                panel.xaxis.set(
                    major_locator=locator, major_formatter=ConciseDateFormatter(locator)
                )
        super().draw(renderer)


def panels(rows: int, columns: int, height: float, **kwargs: Any) -> tuple[Figure, np.ndarray]:
    """A figure outside pyplot's registry, and its 2-D array of axes."""
    figure = _PlainFigure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **kwargs)


def band(
    axes: Axes,
    x: ArrayLike,
    summary: pd.DataFrame | Mapping[str, np.ndarray],
    label: str = "",
    color: str = INK,
) -> None:
    """The `mean` of `summary` as a line between its `lower` and `upper`."""
    axes.fill_between(x, summary["lower"], summary["upper"], color=color, alpha=0.25, linewidth=0)
    axes.plot(x, summary["mean"], color=color, linewidth=1.3, label=label)


def png(figure: Figure, dpi: int = 100) -> bytes:
    buffer, usual = io.BytesIO(), figure.dpi
    figure.set_dpi(dpi)
    FigureCanvasAgg(figure).print_png(buffer)  # `savefig` would draw it twice
    figure.set_dpi(usual)
    return buffer.getvalue()


class Figures(dict[str, Figure]):
    """Figures by title."""

    def _ipython_display_(self) -> None:
        from IPython.display import Image, Markdown, display

        for title, figure in self.items():
            display(Markdown(f"**{title}**"), Image(png(figure, dpi=70)))
