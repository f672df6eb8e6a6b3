"""Where one of ANDES's models is not PSS/E's of the same name."""

from __future__ import annotations

from typing import TYPE_CHECKING

from isostable.power.andes import session

if TYPE_CHECKING:
    import andes

# ANDES 2.0's own models, which its cases and objects keep.
OF_ANDES = {
    "HYGOV": "scales its water time by Sn/SBASE and ignores Tr",
    "IEESGO": "takes K1 on the system's base",
    "IEEEG1": "takes its rate limits on the system's base",
    "EXDC2": "multiplies its output by the speed, and has limits that ignore the voltage",
    "IEEEX1": "has limits that follow the voltage",
    "IEEET1": "does not choose a KE that is zero",
    "ESDC1A": "ignores TR and does not choose a KE that is zero",
    "ESDC2A": "ignores TR and does not choose a KE that is zero",
    "EXAC1": "ignores TR",
    "EXAC2": "ignores TR",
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
    names = [model.class_name for model in session.models(ss) if model.ue.v.any()]
    theirs = ["machines take the turbine's power as a torque"] * bool(ss.SynGen.n)
    theirs += [f"{name} {OF_ANDES[name]}" for name in names if name in OF_ANDES]
    return [f"This case keeps ANDES's models. Unlike PSS/E's, its {'; '.join(theirs)}."] * bool(theirs)
