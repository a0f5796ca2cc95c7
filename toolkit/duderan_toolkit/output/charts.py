"""One look for every plot. Colour is never the only cue: each scheme has its own marker and dashes too."""

import io
import itertools
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from duderan import InvalidInputError, Scheme
from duderan_toolkit.writing import write_whole

# Okabe and Ito's palette, which holds up under every common colour blindness.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
)

_STYLES: dict[str, tuple[str, str, Any]] = {
    Scheme.CUDA: (BLACK, "x", ":"),
    Scheme.MIN_PL_G_FPC: (ORANGE, "s", "--"),
    Scheme.SPA_FPC: (PURPLE, "v", "-."),
    Scheme.SPA_SM_FPC: (GREEN, "^", (0, (5, 1))),
    Scheme.SPA_SM_OPA: (BLUE, "D", (0, (3, 1, 1, 1, 1, 1))),
    Scheme.JOINT: (VERMILION, "o", "-"),
    Scheme.STRONGEST: ("#661100", "d", (0, (6, 2, 1, 2))),
    "stock": (SKY, "P", (0, (1, 1))),
    "stock-reuse": ("#117733", "p", (0, (4, 2))),
    "stock-bias": ("#777777", ">", (0, (2, 1))),
}
# For a user's schemes, in turn. The colours are from Tol's muted palette.
_OWN_STYLES = [("#332288", "*", "--"), ("#999933", "X", "-."), ("#882255", "h", ":"), ("#44AA99", "<", "-")]

Styles = dict[str, dict[str, Any]]


def scheme_styles(schemes: Iterable[str]) -> Styles:
    spare = itertools.cycle(_OWN_STYLES)
    looks = {scheme: _STYLES.get(scheme) or next(spare) for scheme in schemes}
    return {
        scheme: {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 8 if marker == "*" else 5}
        for scheme, (colour, marker, dashes) in looks.items()
    }


def scheme_style(scheme: str) -> dict[str, Any]:
    return scheme_styles([scheme])[scheme]


def scheme_label(scheme: str, broken_rules: float) -> str:
    """A figure travels without the command's output, and a scheme that ranks last may lie on another's curve."""
    return f"{scheme} (penalised for broken rules)" if broken_rules else scheme


def plain(text: object, most_characters: int = 14) -> str:
    """A user's text as a short label that is not read as mathematics. The end is kept, since ids differ there."""
    shown = "".join(character if character.isprintable() else "?" for character in str(text))
    shown = shown if len(shown) <= most_characters else "\N{HORIZONTAL ELLIPSIS}" + shown[1 - most_characters :]
    return shown.replace("$", r"\$")


def new_figure(title: str, columns: int = 1, rows: int = 1, *, share_y: bool = False) -> tuple[Figure, list[Axes]]:
    """Without pyplot, so that no display is needed."""
    figure = Figure(figsize=(3 + 4.2 * columns, 1.4 + 2.9 * rows), layout="constrained")
    figure.suptitle(title)
    panels = list(figure.subplots(rows, columns, sharey=share_y, squeeze=False).flat)
    for panel in panels:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def use_log_scale(panel: Axes) -> None:
    """On the vertical axis, with plain numbers. The data must be drawn already."""
    low, high = panel.dataLim.minposy, panel.dataLim.ymax
    ticks_per_decade = (1,) if high > 1e4 * low else (1, 2, 5) if high > 15 * low else (1, 1.5, 2, 3, 5, 7)
    panel.set_yscale("log")
    panel.yaxis.set_major_locator(LogLocator(subs=ticks_per_decade))
    panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    panel.yaxis.set_minor_formatter(NullFormatter())


def save(figure: Figure, path: Path) -> None:
    add_legend(figure)
    write(figure, path)


def add_legend(figure: Figure) -> None:
    """The first panel's labelled lines make the legend, in as many columns as fit."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    for columns in range(len(labels), 0, -1):
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
        if columns == 1 or legend.get_window_extent().width < 0.98 * figure.bbox.width:
            break
        legend.remove()


def write(figure: Figure, path: Path) -> None:
    write_whole(path, rendered(figure, _format(path)))


def rendered(figure: Figure, image_format: str) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Glyph|Matplotlib currently does not support)")  # an id in another script
        figure.savefig(image, dpi=110, format=image_format)
    return image.getvalue()


def check_format(flag: str, path: Path) -> None:
    """By drawing a letter, since some of matplotlib's formats need other programs."""
    figure = Figure(figsize=(0.1, 0.1))
    figure.text(0, 0, "x")
    try:
        figure.savefig(io.BytesIO(), format=_format(path))
    except Exception:
        raise InvalidInputError(flag, f"cannot write a {path.suffix} file; use .png, .svg or .pdf") from None


def _format(path: Path) -> str:
    return path.suffix.removeprefix(".") or "png"
