"""WECC's generic wind turbine: drive train, rotor, pitch and torque. Powers are per unit of MBASE."""

from isostable.power.models.diagram import Diagram, model
from isostable.power.models.inverters import ramped_lag, table


@model("RenGovernor", "H DAMP Htfrac Freq1 Dshaft", aliases="WTDTAU1")
def WTDTA1(d: Diagram) -> None:
    """The turbine's and the generator's speeds are dwt and dwg above w0, at which they start."""
    d.link("ree", "RenExciter")
    d.link("reg", "RenGen")
    d.outer("reg", "Pe")
    d.outer("ree", share="wg")
    d.positive("H")
    d.const(two="0 < Htfrac < 1", Ht="two * Htfrac * H", Hg="H - Ht")  # or else there is one mass
    d.const(stiffness="2 * Ht * Hg / H * (2 * pi * Freq1)**2", P0="Pe / base")
    d.variable("Pm", "P0")  # the rotor's model adds to it,
    d.variable("w0", "1")  # and the torque control to these two
    d.variable("dwref", "0")
    d.let(wt="w0 + dwt", wg="w0 + dwg", shaft="where(two, P0 / w0 + twist + Dshaft * (dwt - dwg), Pm / wg)")
    d.state("dwt", "where(two, Pm / wt - shaft, dwg - dwt)", T="2 * Ht", start="0")
    d.state("dwg", "shaft - Pe / base / wg - DAMP * dwg", T="2 * Hg", start="0")
    d.integrator("twist", "dwt - dwg", "stiffness", start="0")
    d.add_to("share", "dwg / w0")


@model("RenAerodynamics", "Ka theta0", aliases="WTARAU1")
def WTARA1(d: Diagram) -> None:
    d.link("rego", "RenGovernor")
    d.outer("rego", "Pm")
    d.variable("theta", "theta0")  # in degrees; the pitch control adds to it
    d.add_to("Pm", "-Ka * theta * (theta - theta0)")


@model("RenPitch", "Kiw Kpw Kic Kpc Kcc Tp thmax thmin dthmax dthmin", aliases="WTPTAU1")
def WTPTA1(d: Diagram) -> None:
    d.link("rea", "RenAerodynamics")
    d.link("rego", "RenGovernor")
    d.link("ree", "RenExciter")
    d.outer("rea", "theta")
    d.outer("rego", "dwref dwt")
    d.outer("ree", "Pref Pord")
    d.let(surplus="Pord - Pref", fast="dwt - dwref + Kcc * surplus")
    d.integrator("speed", "fast", "Kiw", start="theta", limits=("thmin", "thmax"))
    d.integrator("power", "surplus", "Kic", start="0", limits=("thmin", "thmax"))
    order = "(speed + Kpw * fast + power + Kpc * surplus)"
    ramped_lag(d, "pitch", order, "Tp", ("dthmin", "dthmax"), limits=("thmin", "thmax"))
    d.add_to("theta", "pitch - initial(theta)")


@model("RenTorque", "Tflag Kpp Kip Tp Twref Temax Temin p1 sp1 p2 sp2 p3 sp3 p4 sp4 Tn", aliases="WTTQAU1")
def WTTQA1(d: Diagram) -> None:
    d.link("rego", "RenGovernor")
    d.link("ree", "RenExciter")
    d.link("reg", "RenGen")
    d.outer("bus", "v")
    d.outer("reg", "Pe")
    d.outer("ree", "Pref Pin")
    d.outer("rego", "w0 dwref dwg")
    d.borrow("ree", Vdip="Vdip", Vup="Vup", PFLAG="PFLAG")
    d.const(rating="where(Tn > 0, Tn / Sn, 1)")  # this model's base, TRATE, in MBASE
    d.lag("Pf", "Pe / base / rating", "Tp")
    d.lag("wref", table(d, "slope", "Pf", "p1 p2 p3 p4", "sp1 sp2 sp3 sp4"), "Twref")
    d.require("sp1 > 0", "its table must give a positive speed")
    d.const(scale="rating * where(PFLAG != 0, wref, 1)")  # PFLAG multiplies by the speed over its first value
    d.let(wg="initial(wref) + dwg", error="where(Tflag != 0, (Pref / rating - Pf) / wg, wg - wref)")
    limits, dip = ("Temin", "Temax"), "v < Vdip or v > Vup"
    d.pi("Te", "error", "Kpp", "Kip", start="Pref / scale / wg", limits=limits, frozen=dip)
    d.add_to("Pin", "scale * Te * wg - Pref")
    d.add_to("w0", "initial(wref) - 1", start="wref")
    d.add_to("dwref", "wref - initial(wref)")
