"""The colours, the labels and the matplotlib style that all figures share."""

import textwrap
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

# The hues come from Paul Tol's colour-blind-safe schemes.
LINEAR = "#0077BB"
MANIFOLD = "#CC3311"
CYCLE = "#222222"
UNCONTROLLED = "#999999"
# No blue or red here: those two always name a control law.
PALETTE = ("#222222", "#009988", "#DDAA33", "#AA4499", "#88CCEE", "#999933")
FILE_DPI = 160  # sharp on a screen, and small enough to mail

STYLE: dict[Any, Any] = {
    "figure.figsize": (7.0, 3.4),
    "figure.dpi": 100,
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "xtick.labelsize": 10,
    "ytick.labelsize": 10,
    "legend.fontsize": 10,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "lines.linewidth": 1.6,
    "grid.color": "#E4E4E4",
    "image.cmap": "viridis",
}


def plain(text: str, unit: str = "") -> str:
    """A user's words with any unit, as a label in which a dollar sign starts no formula."""
    return (f"{text} ({unit})" if unit else text).replace("$", r"\$")


def headline(figure: Figure, text: str) -> None:
    """Put a verdict above the figure. Matplotlib's own wrapping would read a dollar sign."""
    lines = (textwrap.fill(line, round(11 * figure.get_figwidth())) for line in text.splitlines())
    figure.suptitle(plain("\n".join(lines)), fontsize="medium")


def use_style() -> None:
    """Give all later matplotlib figures the book's style.

    A figure is then 7 inches wide, which fills the book's text column at the size of its type.
    """
    import matplotlib.pyplot as plt

    # A notebook's backend sets its own defaults when it loads, so load it first.
    plt.get_backend()
    mpl.rcParams.update(STYLE)
