"""One call for a figure that runs the reduced model in a notebook, in the book or in a file."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

import numpy as np

from isostable.control import checks, smallest_limit
from isostable.manifold.model import ReducedModel
from isostable.numerics.files import write_text
from isostable.plot.browser.table import tabulate
from isostable.plot.browser.view import projection, shown_states
from isostable.plot.display import Bundle, asset, bundle, notebook_widget, publish, require_alt, script_data

SCENES = {
    "push": "A dot circles on the manifold, beside scrolling traces of one state and of the input.",
    "kick": "A kicked state reperiods to the cycle, at the point and in the time that were predicted.",
    "law": "A spiral from the cycle towards the equilibrium, with its amplitude and input against time.",
    "replay": "The amplitude under a replayed input and under feedback, and the replayed input's timing.",
    "tug": "The growth and the input's added damping against amplitude, beside the run that results.",
}
SOURCES = ("model", "run", "drawing", "surface", "controls", "stage", "push", "kick", "laws", "figure")
PERIODS, MOST_PERIODS = 50, 500  # a run's default length, and the most that a slider can redraw briskly
QUENCH_PERIODS = 20  # the default limit is about enough to quench in this many periods
TUG_GROWTHS = 8  # a tug of war lasts this many times 1/α, since near the least limit it is slow


@dataclass(frozen=True)
class Live:
    """What assets/live/figure.js needs to run one scene."""

    data: dict[str, object]

    def html(self) -> str:
        """The figure as self-contained HTML."""
        return (
            '<div class="iso-live-host tex2jax_ignore mathjax_ignore">'
            f"<style>{asset('live/live.css')}</style>"
            f'<script type="application/json">{script_data(self.data)}</script>'
            f'<script type="module">{module()}mountAll();</script>'
            "<noscript>This figure needs JavaScript.</noscript></div>"
        )


def module() -> str:
    """The files of assets/live as one ES module, which is what anywidget and an inline script can take."""
    joined = "".join(asset(f"live/{name}.js") for name in SOURCES)
    return re.sub(r'^import \{[^}]*\} from "\./\w+\.js";\n', "", joined, flags=re.MULTILINE)


@bundle.register
def _widget(figure: Live) -> Bundle:
    return notebook_widget(module(), asset("live/live.css"), data=figure.data)._repr_mimebundle_()[0]


def live(
    model: ReducedModel,
    scene: str = "law",
    *,
    limit: float | None = None,
    input: int | str = 0,
    states: Sequence[str] | Mapping[str, str] | None = None,
    horizon: float | None = None,
    path: str | os.PathLike[str] | None = None,
    alt: str | None = None,
    caption: str | None = None,
    name: str | None = None,
) -> None:
    """Display a moving figure that integrates the reduced model in the browser, or write it to a file.

    The figure holds the model's tables, so it needs neither a kernel nor a network. It never runs the full
    model: confirm a design with `control.simulate`.

    Parameters
    ----------
    model : ReducedModel
        The model; a loaded one will do.
    scene : str
        ``"law"`` tunes the manifold law. ``"push"`` lets the reader push by hand. ``"kick"`` shows the
        isochron and isostable of a kicked state, and needs no input. ``"replay"`` sets the law's plan against
        its feedback, with a frequency error and a delay. ``"tug"`` sets the limit against the oscillation's
        growth.
    limit : float, optional
        The input's bound U at the start. By default it is a multiple of `control.smallest_limit`.
    input : int or str
        The index or name of the one input that acts.
    states : sequence or mapping, optional
        Up to three state names, or a mapping from them to labels in plain text. The first is traced against
        time, and together they span the picture. By default, those that take most part in the unstable mode.
    horizon : float, optional
        The length of a run in ``"law"``, ``"replay"`` and ``"tug"``, from 1 to 500 periods.
    path : path, optional
        Write one self-contained .html file, and display nothing.
    alt, caption, name : str, optional
        As for :func:`~isostable.plot.show`. In a file, the caption is plain text.
    """
    if not isinstance(model, ReducedModel):
        raise TypeError(f"live needs a ReducedModel, not a {type(model).__name__}: call reduce first.")
    if scene not in SCENES:
        raise ValueError(f"scene must be one of {', '.join(SCENES)}, not {scene!r}.")
    if path is not None and Path(path).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The file's name must end in .html, but is {Path(path).name!r}.")
    alt = SCENES[scene] if alt is None else alt
    require_alt(alt)
    shown = shown_states(model, states)
    column = None if scene == "kick" else _column(model, input)
    figure = Live(
        {
            "scene": scene,
            "alt": alt,
            "name": model.name,
            "states": list(shown.values()),
            "stateUnit": model.state_units[next(iter(shown))],
            "timeUnit": model.time_unit,
            **({} if column is None else _actuator(model, column, scene, limit)),
            "horizon": _horizon(model, scene, horizon),
            "table": tabulate(model, column, projection(model, list(shown))),
        }
    )
    if path is None:
        publish(figure, alt=alt, caption=caption, name=name)
        return
    page = asset("live/page.html").format(
        title=escape(model.name), figure=figure.html(), caption=escape(caption or "")
    )
    write_text(path, page)


def _column(model: ReducedModel, input: int | str) -> int:
    for j, name in enumerate(checks.checked_model(model).input_names):
        if input in (j, name):
            return j
    raise ValueError(f"input must be a name or an index from {list(model.input_names)}, not {input!r}.")


def _actuator(model: ReducedModel, column: int, scene: str, limit: float | None) -> dict[str, object]:
    with warnings.catch_warnings():
        if scene != "tug":  # elsewhere the least limit only sets the range of a slider, and may be rough
            warnings.simplefilter("ignore", UserWarning)
        least = smallest_limit(model, column)
    if limit is None:
        growth = model.equilibrium.unstable_eigenvalue.real * QUENCH_PERIODS * model.cycle.period
        limit = float(f"{least * (2 if scene == 'tug' else 2 + 3 / growth):.2g}")
    return {
        "limit": checks.number("limit", limit),
        "leastLimit": least,
        "input": model.input_names[column],
        "inputUnit": model.input_units[column],
    }


def _horizon(model: ReducedModel, scene: str, horizon: float | None) -> float:
    period = model.cycle.period
    if horizon is None:
        periods = (
            TUG_GROWTHS / (model.equilibrium.unstable_eigenvalue.real * period) if scene == "tug" else PERIODS
        )
        return float(period * np.clip(periods, QUENCH_PERIODS, MOST_PERIODS))
    if not period <= checks.number("horizon", horizon) <= MOST_PERIODS * period:
        raise ValueError(
            f"horizon must be from 1 to {MOST_PERIODS} periods, which is {period:.4g} to "
            f"{MOST_PERIODS * period:.4g} {model.time_unit}, not {horizon:g}."
        )
    return float(horizon)
