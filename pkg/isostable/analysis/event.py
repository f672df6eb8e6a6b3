"""The curves of a recorded event, as one report."""

import math
import textwrap
from typing import Any

from isostable.analysis.measured import MeasuredModes
from isostable.numerics.text import WIDTH, aligned
from isostable.recordings.event import Event, Part


def _table(part: Part) -> list[str]:
    curve, mode, last = part.curve, part.fit.mode, len(part.curve.amplitude) - 1
    assert curve.growth_interval is not None and curve.frequency_interval is not None
    title = "Sustained" if part.kind == "steady" else part.kind.title()
    when = f"from {part.between[0]:.5g} to {part.between[1]:.5g} s"
    lines = [
        f"{title} at {mode.frequency:.4g} Hz, {when}, in {curve.signal}",
        f"  {'amplitude':<11}{'damping':<9}{'90% interval':<20}{'growth (1/s)':<14}frequency (Hz)",
    ]
    steps = 4 if len(set(mode.rate)) > 1 else 1
    for k in sorted({round(last * j / steps) for j in range(steps + 1)}):
        high, low = -curve.growth_interval[:, k] / math.hypot(curve.growth[k], math.tau * curve.frequency[k])
        interval, spread = f"{low:.2%} to {high:.2%}", curve.frequency_interval[:, k] @ [-0.5, 0.5]
        lines.append(
            f"  {curve.amplitude[k]:<11.3g}{curve.ratio[k] + 0:<9.2%}{interval:<20}{curve.growth[k]:<14.3g}"
            f"{curve.frequency[k]:.4g} ± {spread:.1g}"
        )
    return lines + ["  The data agree with one damping at every amplitude."] * bool(last and not mode.varies)


def event_report(modes: MeasuredModes) -> str:
    """The verdict, the channels that show the event most, a table for each curve, and the notes."""
    event = modes.event
    shown = [
        ("shown most by" * (not k), f"{name}, at {size:.0f} times its noise")
        for k, (name, size) in enumerate(event.channels.items())
    ]
    head = [*textwrap.wrap(f"{modes.name}: {modes.verdict()}.", WIDTH), *aligned(shown)]
    notes = ["About the recording", *aligned([("note", note) for note in event.notes])]
    return "\n\n".join(map("\n".join, [head, *map(_table, event.curves), notes]))


def event_data(event: Event) -> dict[str, Any]:
    """The same, for JSON."""
    return {
        "curves": [p.curve.to_dict() | {"part": p.kind, "between": p.between} for p in event.curves],
        "frequency": event.chief.fit.mode.frequency,
        "channels": event.channels,
        "notices": event.notes,
    }
