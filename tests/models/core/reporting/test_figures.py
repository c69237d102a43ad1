import pytest
from matplotlib.colors import LogNorm

from models.core.reporting.figures import house_style, panels, png


@pytest.mark.parametrize(("low", "high", "label"), [(0.01, 100, "10"), (1 / 3, 3, "2")])
def test_log_axes_and_colour_bars_have_plain_numbers(low, high, label):
    with house_style():
        figure, ((panel,),) = panels(1, 1, 3)
        dots = panel.scatter([low, high], [1, 2], c=[low, high], norm=LogNorm(low, high))
        panel.set_xscale("log")
        bar = figure.colorbar(dots)
        png(figure, dpi=20)
    for axis in (panel.xaxis, bar.ax.yaxis):
        texts = [text.get_text() for text in axis.get_ticklabels(which="both")]
        assert label in texts and "$" not in "".join(texts)
