"""How the loads follow their voltage once the power flow is solved."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from isostable.power.rows import CaseError

if TYPE_CHECKING:
    import andes

# ANDES's settings for the share of each kind, in the active and in the reactive power.
LOADS = {"impedance": ("p2z", "q2z"), "current": ("p2i", "q2i"), "power": ("p2p", "q2q")}
GIVES_WAY = {"current": 0.5, "power": 0.7}  # p.u.; below these PSS/E by default lets such loads fall away


def choose(ss: andes.System, loads: str) -> None:
    """Make the loads constant impedance, current or power."""
    if loads not in list(LOADS):
        raise CaseError(f"loads must be one of {', '.join(LOADS)}, not {loads!r}.")
    for kind, keys in LOADS.items():
        for key in keys:
            setattr(ss.PQ.config, key, float(kind == loads))


def chosen(ss: andes.System) -> str:
    """The kind of the loads, or ``"mixed"`` if an ANDES case's own settings blend them."""
    shares = {kind: [getattr(ss.PQ.config, key) for key in keys] for kind, keys in LOADS.items()}
    return next((kind for kind, share in shares.items() if np.all(np.equal(share, 1))), "mixed")


def notice(ss: andes.System) -> str:
    kind = chosen(ss)
    what = "mixed as the case's own settings say" if kind == "mixed" else f"constant {kind}"
    others = " or ".join(other for other in LOADS if other != kind)
    own = ", but for those with a model of their own" if (ss.PQ.ue.v < ss.PQ.u.vin).any() else ""
    return f"Loads are {what}{own}. That can decide stability: compare --loads {others}."


def at_low_voltage(ss: andes.System, lowest: float) -> list[str]:
    """A notice, if a run has reached voltages at which PSS/E's loads differ from ours."""
    if lowest >= (least := GIVES_WAY.get(kind := chosen(ss), -np.inf)):
        return []
    return [
        f"A voltage falls to {lowest:.2f} p.u. Below {least} PSS/E lowers constant-{kind} loads; ours stay."
    ]
