"""What the user should know of the models in a case: where one is not PSS/E's of the same name."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import TYPE_CHECKING

from isostable.power.andes import session

if TYPE_CHECKING:
    import andes

NO_TR, SELF_EXCITED = "ignores TR", "does not choose a KE that is zero"
# ANDES 2.0's own models, which its cases and objects keep.
OF_ANDES = {
    "HYGOV": "scales its water time by Sn/SBASE and ignores Tr",
    "IEESGO": "takes K1 on the system's base",
    "IEEEG1": "takes its rate limits on the system's base",
    "EXDC2": "multiplies its output by the speed, and has limits that ignore the voltage",
    "IEEEX1": "has limits that follow the voltage",
    "IEEET1": SELF_EXCITED,
    "ESDC1A": f"{NO_TR} and {SELF_EXCITED}",
    "ESDC2A": f"{NO_TR} and {SELF_EXCITED}",
    "EXAC1": NO_TR,
    "EXAC2": NO_TR,
    "ESAC1A": "has no rate feedback and no limits on VR",
    "EXST1": "applies its output ceiling to the wrong signal",
    "ESST1A": "ignores VOS = 2",
    "ESST3A": "takes XL on the system's base",
    "ESST4B": "takes XL on the system's base",
    "IEEEST": "does not measure accelerating power as input 4",
    "ST2CUT": "does not measure accelerating power as input 4",
    "REECA1": "takes its gains and reactive limits on the system's base",
    "REECB1": "takes its gains and reactive limits on the system's base",
    "REPCA1": "takes its gains and reactive limits on the system's base",
}


def notices(ss: andes.System) -> list[str]:
    """For an initialised system."""
    theirs, devices = [], defaultdict(list)
    for model in session.models(ss):
        for remark, device in getattr(model, "remarks", ()):
            devices[remark].append(device)
        if model.class_name in OF_ANDES and not hasattr(model, "diagram") and model.ue.v.any():
            theirs.append(f"{model.class_name} {OF_ANDES[model.class_name]}")
    found = [f"{remark}: {session.listing(where)}." for remark, where in devices.items()]
    if theirs:
        found.append(f"This case keeps ANDES's models. Unlike PSS/E's, its {'; '.join(theirs)}.")
    return found + _torque(ss)


def _torque(ss: andes.System) -> list[str]:
    """PSS/E divides a turbine's power by the speed. The textbooks and ANDES do not, nor we unless asked."""
    power, inertia, changes = 0.0, 0.0, []
    for model in session.models(ss):
        if (
            "by_speed" in model.params
            and (on := model.ue.v * (model.M.v > 0) * (model.by_speed.v != 1)).any()
        ):
            power, inertia = power + on @ model.tm.v, inertia + on @ model.M.v
            changes.append(f"--set {model.class_name}.by_speed=1")
    if not changes:
        return []
    return [
        "Turbine power is taken as torque. PSS/E divides it by the speed, so that its swings decay faster, "
        f"by about {power / inertia / 2:.2g} /s. At 0.5 Hz that is {power / inertia / math.tau:.1%} more "
        f"damping, which can decide whether a target is met. For that, give {' '.join(changes)}."
    ]
