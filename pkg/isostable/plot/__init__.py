"""Figures and widgets for notebooks and for the book."""

from isostable.plot.branch import branch_figure
from isostable.plot.browser.figure import live
from isostable.plot.comparison import input_figure, physical_figure, tradeoff_figure
from isostable.plot.curve import curve_figure
from isostable.plot.display import show
from isostable.plot.event import event_figure
from isostable.plot.geometry import geometry_figure, response_figure
from isostable.plot.modes import modes_figure
from isostable.plot.notices import chapter
from isostable.plot.page import screen_page
from isostable.plot.quench import growth_figure, run_figure
from isostable.plot.scene import Curve, Marker, Surface, view3d
from isostable.plot.sliders import Control
from isostable.plot.style import CYCLE, LINEAR, MANIFOLD, PALETTE, UNCONTROLLED, use_style
from isostable.plot.tuning import phase_figure, tuning_figure
from isostable.plot.widgets import explore

__all__ = [
    "CYCLE",
    "LINEAR",
    "MANIFOLD",
    "PALETTE",
    "UNCONTROLLED",
    "Control",
    "Curve",
    "Marker",
    "Surface",
    "branch_figure",
    "chapter",
    "curve_figure",
    "event_figure",
    "explore",
    "geometry_figure",
    "growth_figure",
    "input_figure",
    "live",
    "modes_figure",
    "phase_figure",
    "physical_figure",
    "response_figure",
    "run_figure",
    "screen_page",
    "show",
    "tradeoff_figure",
    "tuning_figure",
    "use_style",
    "view3d",
]
