"""Synchronous machines. Their currents and powers are on the system's base."""

from isostable.power.device import Device
from isostable.power.models.diagram import Diagram, Surroundings, model

ROUND = "Td10 Td20 Tq10 Tq20 M D xd xq xd1 xq1 xd2 xl S10 S12"  # the record holds H, which is M/2
SALIENT = "Td10 Td20 Tq20 M D xd xq xd1 xd2 xl S10 S12"


def quadratic(d: Diagram, name: str, x: str, E1: str, S1: str, E2: str, S2: str) -> None:
    """The excitation that saturation takes, ``x·S(x) = B·(x - A)²``, through two points in either order.

    PSS/E leaves saturation out if either point is zero.
    """
    d.let(E_high=f"maximum({E1}, {E2})", E_low=f"minimum({E1}, {E2})")
    d.let(S_high=f"where({E2} > {E1}, {S2}, {S1})", S_low=f"where({E2} > {E1}, {S1}, {S2})")
    d.let(given="E_low > 0 and S_low > 0 and S_high > 0", root="sqrt(S_low*E_low/(S_high*E_high))")
    d.let(saturates="given and S_low*E_low < S_high*E_high and E_low < E_high")
    d.differs("given and not saturates", "Saturation that does not rise with the voltage is left out")
    d.const(SAT_A="where(saturates, (E_low - root*E_high)/(1 - root), 0)")
    d.const(SAT_B="where(saturates, S_high*E_high/(E_high - SAT_A)**2, 0)")
    d.let(**{name: f"SAT_B*({x} > SAT_A)*({x} - SAT_A)**2"})


def _exponential(d: Diagram) -> None:
    d.require("S10 >= 0 and S12 >= 0", "its saturation must not be negative")
    d.let(Se="(S12 > 0)*S10*psi2**where(S10*S12 > 0, log(S12/S10)/log(1.2), 1)")


def _machine(d: Diagram, x: str, axis: str, speed: str = "omega") -> None:
    """The rotor, and a voltage ``psi2q + j·psi2d`` behind `x`. At the start the q axis lies along `axis`.

    tm is the turbine's power, and the torque is that over `speed`.
    """

    def read(device: Device, grid: Surroundings) -> None:
        values, source = device.values, device.links["gen"].values
        values.update(M=2 * values["M"], ra=source["ra"])
        values.setdefault("xd1", source["xs"])

    d.link("gen", "StaticGen")
    d.parameter(ra=0.0)
    d.on_read(read)
    d.on_system_base(power="M D", z=" ".join(p for p in d.parameters if p[0] == "x" or p == "ra"))
    d.borrow("gen", p0="p0", q0="q0", zsorce="xs")
    d.let(V0="v*exp(1j*a)", I0="conj((p0 + 1j*q0)/V0)", E0=f"V0 + (ra + 1j*{x})*I0")
    d.let(to_rotor="1j*exp(-1j*delta)", turning="M > 0")
    angle = f"a + angle(({axis})/V0)"
    d.state("delta", "turning*2*pi*fn*(omega - 1) + (M == 0)*(initial(delta) - delta)", "M > 0", start=angle)
    d.let(torque=f"(tm - D*(omega - 1))/{speed}")
    d.state("omega", "turning*(torque - te) + (M == 0)*(1 - omega)", "M", start="1")
    d.let(along="sin(delta - a)", across="cos(delta - a)")
    d.variable("vd", "v*along")
    d.variable("vq", "v*across")
    d.solve("Id", f"psi2d - ra*Iq - vq - {x}*Id", "real(I0*to_rotor)")
    d.solve("Iq", f"psi2q - ra*Id - vd + {x}*Iq", "imag(I0*to_rotor)")
    d.variable("Pe", "vd*Id + vq*Iq")
    d.variable("Qe", "vq*Id - vd*Iq")
    d.variable("te", "Pe + ra*(Id**2 + Iq**2)")
    d.variable("vcomp", "v")  # what the exciter measures
    d.draw("-Id*along - Iq*across", "Iq*along - Id*across")
    d.set_point("pref", "te/base")
    d.variable("tm", "base*pref0")
    d.set_point("vref", "XadIfd", "vf0")
    d.variable("vf", "vf0")


@model("SynGen", "M D")
def GENCLS(d: Diagram) -> None:
    """A constant voltage behind the raw file's source impedance. With no inertia it is an infinite bus."""
    d.parameter(xd1=0.0)
    d.require("M >= 0", "H must not be negative")
    _machine(d, "xd1", "E0", speed="1")  # in PSS/E's traces its swings decay at D/4H
    d.let(psi2d="initial(abs(E0))", psi2q="0")
    d.variable("XadIfd", "psi2d")
    del d.set_points["vref"]


def _field_axis(d: Diagram, saturation: str, q_saturation: str) -> None:
    """The field winding and the damper of the d axis."""
    d.positive("M Td10 xd2")
    d.require("xl != xd1 and xl != xd", "Xl must be less than X'd and Xd")
    d.differs("xl > xd1", "Xl exceeds X'd, as no machine's can; check it")
    d.differs(
        "abs(zsorce/base - xd2) > 0.02*xd2",
        "The raw file's ZSORCE is not the dyr file's X''d, as PSS/E needs it to be. X''d is used here, so "
        "PSS/E's results may differ",
    )
    _machine(d, "xd2", f"E0*(1 + {q_saturation}) + 1j*(xq - xd2)*I0")
    d.let(gd1="(xd2 - xl)/(xd1 - xl)", gd2="(xd1 - xd2)/(xd1 - xl)**2", gqd="(xq - xl)/(xd - xl)")
    d.variable("psi2d", "gd1*e1q + (1 - gd1)*e2d", "imag(E0*to_rotor)")
    d.variable("psi2", "sqrt(psi2d**2 + psi2q**2)", "abs(E0)")
    d.variable("XadIfd", f"e1q + (xd - xd1)*(gd1*Id + gd2*(e1q - e2d)) + {saturation}")
    d.state("e1q", "vf - XadIfd", "Td10", start="psi2d + (xd1 - xd2)*Id")
    d.lag("e2d", "e1q - (xd1 - xl)*Id", "Td20")


def _round_rotor(d: Diagram) -> None:
    _field_axis(d, "Se*psi2d", "Se*gqd")
    d.require("xl != xq1", "Xl must be less than X'q")
    d.differs("xl > xq1", "Xl exceeds X'q, as no machine's can; check it")
    d.let(gq1="(xd2 - xl)/(xq1 - xl)", gq2="(xq1 - xd2)/(xq1 - xl)**2")
    d.variable("psi2q", "gq1*e1d + (1 - gq1)*e2q", "real(E0*to_rotor)")
    current = "e1d + (xq - xq1)*(gq2*(e1d - e2q) - gq1*Iq) + Se*gqd*psi2q"
    d.state("e1d", f"-({current})", "Tq10", start="psi2q - (xq1 - xd2)*Iq")
    d.lag("e2q", "e1d + (xq1 - xl)*Iq", "Tq20")


@model("SynGen", SALIENT)
def GENSAL(d: Diagram) -> None:
    quadratic(d, "taken", "e1q", "1.0", "S10", "1.2", "S12")
    _field_axis(d, "taken", "0")
    d.lag("psi2q", "(xq - xd2)*Iq", "Tq20")


@model("SynGen", ROUND)
def GENROU(d: Diagram) -> None:
    quadratic(d, "taken", "psi2", "1.0", "S10", "1.2", "S12")
    d.let(Se="taken/psi2")
    _round_rotor(d)


@model("SynGen", ROUND)
def GENROE(d: Diagram) -> None:
    _exponential(d)
    _round_rotor(d)


@model("SynGen", SALIENT)
def GENSAE(d: Diagram) -> None:
    _exponential(d)
    _field_axis(d, "Se*psi2d", "Se*gqd")
    d.lag("psi2q", "(xq - xd2)*Iq - Se*gqd*psi2q", "Tq20", start="real(E0*to_rotor)")


def _compensate(d: Diagram, r: str, x: str) -> None:
    """The exciter measures ``|V + (r + jx)·I|``."""
    d.link("syn", "SynGen")
    d.outer("syn", "vd vq Id Iq vcomp")
    d.outer("bus", "v")
    d.let(seen=f"sqrt((vd + ({r}*Id - {x}*Iq)/base)**2 + (vq + ({r}*Iq + {x}*Id)/base)**2)")
    d.add_to("vcomp", "seen - v", start="seen")


@model("VoltComp", "rc xc")
def IEEEVC(d: Diagram) -> None:
    _compensate(d, "rc", "xc")


@model("VoltComp", "Xe")
def COMP(d: Diagram) -> None:
    _compensate(d, "0", "(-Xe)")
