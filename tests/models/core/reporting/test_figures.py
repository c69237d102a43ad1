import pandas as pd
import pytest
from matplotlib.colors import LogNorm
from matplotlib.transforms import Bbox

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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("span", ["90min", "30h", "20D", "200D", "2200D", "30000D"])
def test_dates_do_not_run_into_each_other_in_a_narrow_panel(span):
    with house_style():
        figure, axes = panels(1, 4, 2)
        for panel in axes.flat:
            panel.plot(pd.Timestamp("2002-01-01") + pd.to_timedelta(["0h", span]), [0, 1])
        png(figure)
        boxes = [label.get_window_extent() for label in axes[0, 0].get_xticklabels()]
    assert len(boxes) >= 2 and not any(map(Bbox.overlaps, boxes, boxes[1:]))
