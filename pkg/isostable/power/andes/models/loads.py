"""Loads that follow the voltage and the frequency."""

from isostable.power.andes.models.diagram import Diagram, model


@model("DynLoad", "a1 a2 a3 a4 a5 a6 a7 a8 n1 n2 n3 n4 n5 n6")
def IEEL(d: Diagram) -> None:
    """IEELBL, and the same for an owner, a zone, an area or all loads. It starts at the power flow's load."""
    d.link("pq", "StaticLoad", replaces=True)
    d.outer("bus", "v a")
    d.borrow("pq", p0="Ppf", q0="Qpf")
    d.require("a1 + a2 + a3 != 0 and a4 + a5 + a6 != 0", "a1 to a3, and a4 to a6, must not add up to zero")
    d.frequency("df", "a", used="a7 != 0 or a8 != 0")
    d.let(active="a1*v**n1 + a2*v**n2 + a3*v**n3", reactive="a4*v**n4 + a5*v**n5 + a6*v**n6")
    d.add_to("a", "initial(p0/active)*active*(1 + a7*df)")
    d.add_to("v", "initial(q0/reactive)*reactive*(1 + a8*df)")
