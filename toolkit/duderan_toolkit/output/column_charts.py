"""Figures for a paper: one column wide, with 8-point type, and without a title, which the caption replaces."""

import contextlib
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import matplotlib as mpl
from matplotlib.axes import Axes

from duderan_toolkit.output import charts

_WIDTH_IN, _HEIGHT_IN = 3.5, 2.5  # IEEE's column; the legend adds to the height
_MARKER_SCALE = 0.7
_LABEL_CHARACTERS, _LEGEND_CHARACTERS = 32, 50  # as many as fit beside the panel, and below it


@contextlib.contextmanager
def figure_at(paths: Iterable[Path]) -> Iterator[Axes]:
    """Yields the panel to draw on, and then writes the figure to each path."""
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with mpl.rc_context({"font.size": 8, "legend.fontsize": 7, "lines.linewidth": 1, "pdf.fonttype": 42}):
        figure, (panel,) = charts.new_figure("")
        figure.set_size_inches(_WIDTH_IN, _HEIGHT_IN)
        yield panel
        panel.set_ylabel(textwrap.fill(panel.get_ylabel(), _LABEL_CHARACTERS, break_on_hyphens=False))
        for line in panel.lines:
            line.set_markersize(_MARKER_SCALE * line.get_markersize())
            line.set_label(textwrap.fill(str(line.get_label()), _LEGEND_CHARACTERS, break_on_hyphens=False))
        charts.add_legend(figure)
        legend_in = sum(legend.get_window_extent().height for legend in figure.legends) / figure.dpi
        figure.set_size_inches(_WIDTH_IN, _HEIGHT_IN + legend_in)
        for path in paths:
            charts.write(figure, path)
