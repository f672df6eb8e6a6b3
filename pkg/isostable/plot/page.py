"""A screen as one HTML page, which needs no other file, runs no script, and prints."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from isostable._version import __version__
from isostable.plot.display import asset, encode
from isostable.plot.style import FILE_DPI, STYLE
from isostable.plot.traces import outage_figure
from isostable.power.engine import traces
from isostable.studies.decay import STRETCH
from isostable.studies.ranking import PARTS, Outage, Screen, run_shown, shown

DRAWN = 4  # outages that get a figure
KEY = (
    "Worst first. Percentages are damping ratios. The mode is the least damped one of the grid without the "
    "element. The run is that of the worst fault, and may show another mode. Its damping is measured in "
    f"stretches of {STRETCH:g} s: the first and the last, each at its amplitude, and the least of all."
    f" ★\N{NO-BREAK SPACE}{PARTS}"
)
CAPTION = (
    "Frequencies and angles are from the centre of inertia, or from the infinite bus. The plants that move "
    "most are named. Each dot is the least damped oscillation in one stretch of the run."
)


@dataclass(frozen=True, eq=False)
class Section:
    """A further part of the page. Each line of `text` is a paragraph, and the table's cells are text."""

    heading: str
    text: str = ""
    table: pd.DataFrame | None = None
    figure: Figure | None = None


def _tag(name: str, text: object, attributes: str = "") -> str:
    """The one way in which text reaches the page."""
    return f"<{name}{attributes and ' '}{attributes}>{escape(str(text))}</{name}>"


def _image(figure: Figure, alt: str) -> str:
    return f'<img alt="{escape(alt)}" src="data:image/png;base64,{encode(figure, "png", FILE_DPI)}">'


def _table(head: Iterable[object], bodies: Iterable[str]) -> str:
    cells = "".join(_tag("th", name) for name in head)
    return f'<div class="wide"><table><thead><tr>{cells}</tr></thead>{"".join(bodies)}</table></div>'


def _row(cells: Iterable[object], reason: str = "", span: int = 0) -> str:
    last = _tag("td", reason, f'class="reason" colspan="{span}"') if span else ""
    return f"<tr>{''.join(_tag('td', cell) for cell in cells)}{last}</tr>"


def _section(section: Section, level: int = 2) -> str:
    parts = [_tag(f"h{level}", section.heading), *(_tag("p", line) for line in section.text.splitlines())]
    if section.table is not None:
        parts.append(_table(section.table.columns, map(_row, section.table.itertuples(index=False))))
    if section.figure is not None:
        parts.append(_image(section.figure, section.heading))
    return f"<section>{''.join(parts)}</section>"


def _stretch(ratio: float | None, amplitude: float | None) -> str:
    return "-" if amplitude is None else f"{ratio:.1%} at {amplitude:.{int(amplitude < 10)}f} mHz"


def _cells(row: Outage, earlier: dict[str, Outage], critical: bool) -> dict[str, str]:
    cells = {
        "Outage": row.outage,
        "Verdict": row.verdict,
        "Mode (Hz)": shown(row.frequency, ".2f"),
        "By eigenvalue": shown(row.ratio, ".2%"),
        "Fault at bus": shown(row.fault, "d"),
        "Run, first": _stretch(row.large_ratio, row.large_amplitude),
        "Run, last": _stretch(row.small_ratio, row.small_amplitude),
        "Run, least": "★ " * row.parts + run_shown(row),
    }
    if critical:
        cells["Critical clearing (ms)"] = shown(row.critical_clearing, ".0f", 1000)
    if earlier:
        old = earlier.get(row.outage)
        cells["By eigenvalue, before"] = shown(old.ratio, ".2%") if old else "-"
        cells["Run before"] = run_shown(old) if old else "-"
    return cells


def _ranking(screen: Screen, before: Screen | None) -> str:
    earlier, bodies = {row.outage: row for row in before.rows} if before else {}, []
    for row in screen.rows:
        cells = _cells(row, earlier, screen.settings.critical)
        if row.verdict == "splits":
            lines = _row([row.outage, row.verdict], row.reason, len(cells) - 2)
        else:
            lines = _row(cells.values()) + _row([""], row.reason, len(cells) - 1) * (
                row.parts or not row.passes
            )
        bodies.append(f'<tbody class="{escape(row.verdict)}">{lines}</tbody>')
    return _table(cells, bodies)


def _worst(screen: Screen) -> list[Outage]:
    """The worst of all, then the worst that part from their eigenvalues; one of any parallel circuits."""
    distinct: dict[tuple[int, ...], Outage] = {}
    for row in screen.rows:
        if row.fault is not None:
            distinct.setdefault(screen.elements[row.outage].buses, row)
    rows = list(distinct.values())
    parted = [row for row in rows if row.parts and row.survives]
    return list(dict.fromkeys(rows[: DRAWN // 2] + parted + rows))[:DRAWN]


def _case(screen: Screen, row: Outage) -> Section:
    (event, run, decays), target = screen.outcome(row), screen.settings.target
    equations = screen.grid.equations.without(event.trips)
    frequencies = traces.frequencies(equations, run)
    switched = np.searchsorted(run.time, np.array([0, screen.settings.clear]) + event.at + 1e-6)
    for trace in frequencies.values():
        trace[switched[switched < len(trace)]] = np.nan  # a bus's angle jumps there
    panels = {
        "frequency (mHz)": frequencies,
        "angle (°)": traces.angles(equations, run, inverters=True),
        "change in power (MW)": traces.powers(equations, run),
    }
    text = f"Without {row.description}, after a fault at bus {row.fault}."
    text += f" The least damped mode is {row.mode}." * bool(row.mode)
    figure = outage_figure(run.time, panels, decays, row.ratio, target)
    return Section(f"{row.outage} {row.verdict}", f"{text}\n{row.reason}", figure=figure)


def screen_page(screen: Screen, *, before: Screen | None = None, sections: Sequence[Section] = ()) -> str:
    """The verdict, the assumptions, the ranked table and the worst cases, as the text of an HTML file.

    With `before`, an earlier screen of the same outages stands beside it. Any `sections` follow the verdict.
    """
    title = f"Screen of outages{' after the changes' * bool(before)}: {screen.grid.name}"
    state = "passes" if screen.passes else "fails"
    terms = (_tag("dt", name.capitalize()) + _tag("dd", text) for name, text in screen.assumptions())
    with mpl.rc_context(STYLE):
        cases = [_section(_case(screen, row), level=3) for row in _worst(screen)]
        parts = [
            _tag("h1", title),
            _tag("p", screen.verdict(), f'class="verdict {state}"'),
            _tag("p", f"Before the changes: {before.verdict()}") if before else "",
            *map(_section, sections),
            f"<h2>Assumptions</h2><dl>{''.join(terms)}</dl>",
            f"<h2>Outages</h2>{_tag('p', KEY)}{_ranking(screen, before)}",
            f"<h2>The worst cases</h2>{_tag('p', CAPTION)}{''.join(cases)}" * bool(cases),
            _tag("footer", f"Made by isostable {__version__}."),
        ]
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,">{_tag("title", title)}<style>{asset("page.css")}</style>'
    )
    body = "\n".join(parts)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n<body>{body}</body></html>\n'
