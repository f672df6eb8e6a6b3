"""The buses, branches and shunts of a raw file, and a fault at each bus. All is on the system's base."""

from isostable.power.models.diagram import NETWORK, Diagram, model


@model("Bus", "v0 a0", among=NETWORK)
def Bus(d: Diagram) -> None:
    """The rows of a and v add up the active and the reactive currents that leave the bus."""
    d.solve("a", "0", "a0")
    d.solve("v", "0", "v0")


@model("Fault", "", among=NETWORK)
def Fault(d: Diagram) -> None:
    """An admittance g + jb, which is zero until a run switches it."""
    d.switches.update(g="0", b="0")
    d.draw("g*v", "-b*v")


@model("Shunt", "g b", among=NETWORK)
def Shunt(d: Diagram) -> None:
    d.draw("g*v", "-b*v")


def pi_section(d: Diagram, k1: str, k2: str, shift: str) -> tuple[str, str, str, str]:
    """The active and reactive currents into a branch at each end. k1 and k2 are the ratios of its ends."""
    d.const(k1=k1, k2=k2, gs="ratio(r, r**2 + x**2)", bs="ratio(-x, r**2 + x**2)")
    d.let(apart=f"a1 - a2 - {shift}", c="k1*k2*cos(apart)", s="k1*k2*sin(apart)")
    return (
        "(gs + g/2)*k1**2*v1 - v2*(gs*c + bs*s)",
        "-(bs + b/2)*k1**2*v1 - v2*(gs*s - bs*c)",
        "(gs + g/2)*k2**2*v2 - v1*(gs*c - bs*s)",
        "-(bs + b/2)*k2**2*v2 + v1*(gs*s + bs*c)",
    )


@model("Line", "r x g b tap phi", among=NETWORK)
def Line(d: Diagram) -> None:
    """A line, or a transformer whose ratio and phase shift are at its first bus."""
    currents = pi_section(d, "1/tap", "1", "phi")
    d.draw(*currents[:2], "bus1", "1")
    d.draw(*currents[2:], "bus2", "2")
