"""Inverters that keep in step by a loop of their own: the paper's grid-following one, and a grid-forming one.

All is per unit of the unit's MBASE, but Pe and Qe, which are on the system's base as a machine's are.
"""

from isostable.power.device import Device
from isostable.power.models.diagram import STEP, Diagram, Surroundings, model
from isostable.power.models.inverters import NONE

ROOM = 1e-4  # p.u.; between the dispatch and a limit of power that is moved to it


def _source(d: Diagram, angle: str) -> None:
    """The currents Id and Iq flow into the bus, in a frame at `angle`. There its voltage is vd + j·vq."""
    d.link("gen", "StaticGen")
    d.borrow("gen", p0="p0", q0="q0")
    d.const(P0="p0/base", Q0="q0/base", most=f"where(Imax > 0, Imax, {NONE})")
    d.let(c=f"cos(a - {angle})", s=f"sin(a - {angle})", vd="v*c", vq="v*s")
    d.let(active="base*(Id*c + Iq*s)", reactive="base*(Id*s - Iq*c)")
    d.variable("Pe", "v*active")
    d.variable("Qe", "v*reactive")
    d.draw("-active", "-reactive")


@model("RenGen", "Kp Ki Kq Imax | Droop")
def GFLPLL(d: Diagram) -> None:
    """A current source behind a phase-locked loop. The reactive current has the first call on Imax."""
    _source(d, "theta")
    d.positive("Ki Kq")
    d.state("theta", "Kp*vq + Ki*phi", start="a")
    d.state("phi", "vq", start="0")
    d.set_point("id", "P0/v")
    d.set_point("vref", "v - Droop*Iq")
    d.state("Iq", "Kq*(vd - vref0 - Droop*Iq)", start="-Q0/v", limits=("-most", "most"))
    d.let(left="sqrt(maximum(most**2 - Iq**2, 1e-12))")
    d.clip("Id", "id0", "-left", "left")


def _overload(d: Diagram, k: str, KP: str, KI: str) -> str:
    """What two regulators add to a droop, once the measured power P or Q is beyond a limit."""
    d.const(**{f"{k}high": f"maximum({k}max, {k}0 + {ROOM})", f"{k}low": f"minimum({k}min, {k}0 - {ROOM})"})
    d.differs(
        f"not {k}min <= {k}0 <= {k}max", f"The dispatch is beyond {k}min or {k}max, which is moved to it"
    )
    for name, error, bounds in (f"{k}over", f"{k}high", (None, "0")), (f"{k}under", f"{k}low", ("0", None)):
        d.integrator(f"{name}_x", f"{error} - {k}f", KI, start="0", limits=bounds, widen=False)
        d.clip(name, f"{KP}*({error} - {k}f) + {name}_x", *bounds, widen=False)
    return f"{k}over + {k}under"


@model(
    "RenGen RenExciter",
    "VFlag QVFlag? TPf TQf TVf Imax Emax Emin Pmax Pmin Qmax Qmin mp mq Kppmax Kipmax Kpqmax Kiqmax Kpv Kiv",
)
def REGFMA1(d: Diagram) -> None:
    """WECC's REGFM_A1: a voltage E behind the raw file's source impedance, with droops on P and Q."""

    def read(device: Device, grid: Surroundings) -> None:
        device.values.update(RL=device.links["gen"].values["ra"], XL=device.links["gen"].values["xs"])

    _source(d, "delta")
    d.parameter(QVFlag=1.0, RL=0.0, XL=0.0)
    d.on_read(read)
    d.positive("mp")
    d.require("XL > 0", "the raw file must give its coupling reactance, as the unit's ZX")
    d.let(E0="v + (RL + 1j*XL)*(P0 - 1j*Q0)/v")
    d.const(M=f"base*maximum(TPf, {STEP})/mp")  # the inertia of a machine that would swing alike
    d.lag("Pf", "Pe/base", "TPf", start="P0")
    d.lag("Qf", "Qe/base", "TQf", start="Q0")
    d.lag("vf", "v", "TVf")

    d.set_point("pref", "P0")
    d.variable("Pref", "pref0")  # the plant's controller adds to it,
    d.variable("Qref", "where(QVFlag != 0, V0, Q0)")  # and to this, which is a voltage if QVFlag is 1
    d.variable("omega", f"1 + mp*(Pref - Pf) + {_overload(d, 'P', 'Kppmax', 'Kipmax')}")
    d.state("delta", "2*pi*fn*(omega - 1)", start="a + angle(E0)")

    d.const(V0="where(VFlag != 0, v, abs(E0))")
    d.set_point("vref", "V0")
    d.let(plant="where(QVFlag != 0, 1, mq)*(Qref - initial(Qref))")
    d.let(order=f"vref0 + plant + mq*(Q0 - Qf) + {_overload(d, 'Q', 'Kpqmax', 'Kiqmax')}")
    d.integrator("E_x", "order - vf", "(VFlag != 0)*Kiv", start="abs(E0)", limits=("Emin", "Emax"))
    d.clip("E", "where(VFlag != 0, Kpv*(order - vf) + E_x, order)", "Emin", "Emax")

    # The current that E would drive keeps its angle, and is cut to Imax.
    d.let(free_d="(RL*(E - vd) - XL*vq)/(RL**2 + XL**2)", free_q="-(XL*(E - vd) + RL*vq)/(RL**2 + XL**2)")
    d.clip("current", "1", None, "most/sqrt(free_d**2 + free_q**2 + 1e-12)")
    d.let(Id="current*free_d", Iq="current*free_q")
