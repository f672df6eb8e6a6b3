"""WECC's generic inverter plant: the converter, its electrical control, and the plant's controller.

All is per unit of the unit's MBASE, but the converter's Pe and Qe, which are on the system's base as a
machine's are. A positive reactive current raises the voltage.
"""

from itertools import pairwise

from isostable.power.device import Device
from isostable.power.models.diagram import STEP, Bounds, Diagram, Surroundings, Unsupported, model
from isostable.power.models.network import pi_section

NONE = "1e3"  # a limit that no current or power reaches


def table(d: Diagram, name: str, signal: str, xs: str, ys: str) -> str:
    """Straight lines through points, and level beyond them. A point out of order is unused."""
    points = list(zip(xs.split(), ys.split(), strict=True))
    terms = [points[0][1]]
    for k, ((x0, y0), (x1, y1)) in enumerate(pairwise(points)):
        d.const(**{f"{name}{k}": f"where({x1} > {x0}, ({y1} - {y0}) / ({x1} - {x0}), 0)"})
        terms.append(f"{name}{k} * (minimum(maximum({signal}, {x0}), {x1}) - {x0})")
    return " + ".join(terms)


def ramped_lag(
    d: Diagram, name: str, u: str, T: str, rates: Bounds, limits: Bounds | None = None, frozen: str = "0"
) -> None:
    """A lag whose rate is limited, and which stops while `frozen`. With T = 0 it passes its input."""
    lower, upper = (
        rate and f"where({T} > 0, ({rate}) * {T}, {sign}{NONE})"
        for rate, sign in zip(rates, "-+", strict=True)
    )
    d.clip(f"{name}_ramp", f"{u} - {name}", lower, upper)
    d.state(name, f"{name}_ramp * (1 - {frozen} * ({T} > 0))", T=T, start=u, limits=limits)


@model(
    "RenGen",
    "Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv Iqrmax Iqrmin Accel",
    aliases="REGCAU1",
)
def REGCA1(d: Diagram) -> None:
    d.link("gen", "StaticGen")
    d.borrow("gen", p0="p0", q0="q0")
    d.positive("Tg")
    d.let(share="minimum(maximum((v - Lvpnt0) / maximum(Lvpnt1 - Lvpnt0, 1e-6), 0), 1)")
    d.let(excess="Khv * maximum(v - Volim, 0)")
    d.const(ip0="p0 / base / v / share", iq0="q0 / base / v + excess")
    d.variable("Ipcmd", "ip0")  # the electrical control adds to both
    d.variable("Iqcmd", "iq0")
    d.lag("vf", "v", "Tfltr")
    d.let(ramp="Lvpl1 * maximum(vf - Zerox, 0) / maximum(Brkpt - Zerox, 1e-6)")
    d.let(LVPL=f"where((Lvplsw != 0) * (vf < Brkpt), ramp, {NONE})")
    ramped_lag(d, "Ip", "Ipcmd", "Tg", (None, "Rrpwr"), limits=(None, "LVPL"))
    rates = f"where(q0 < 0, Iqrmin, -{NONE} / Tg)", f"where(q0 > 0, Iqrmax, {NONE} / Tg)"
    ramped_lag(d, "Iq", "Iqcmd", "Tg", rates)
    d.clip("Iqout", "Iq - excess", "Iolim", None)
    # Behind a fault, a current that follows the angle of the voltage that it alone makes has no solution.
    # So in a deep dip it follows that angle through a lag.
    d.state("phase", "sin(a - phase)", STEP, start="a")
    d.let(deep="minimum(maximum((0.6 - v) / 0.2, 0), 1)")
    d.let(c="1 + deep * (cos(phase - a) - 1)", s="deep * sin(phase - a)")
    d.let(active="base * (Ip * share * c + Iqout * s)", reactive="base * (Iqout * c - Ip * share * s)")
    d.variable("Pe", "v * active")
    d.variable("Qe", "v * reactive")
    d.draw("-active", "-reactive")


def _electrical(d: Diagram, *, inject: str, bias: str, speed: str, most_q: str, most_p: str) -> None:
    """What REECA1 and REECB1 share. The arguments are the formulas in which they differ."""
    d.link("reg", "RenGen")
    d.remote("BUSR")
    d.outer("bus", "v")
    d.outer("BUSR", vreg="v")
    d.outer("reg", "Pe Qe Ipcmd Iqcmd")
    d.require("PFFLAG == 0 or VFLAG != 0 or QFLAG == 0", "a power factor cannot be the voltage's set point")
    d.let(dip="v < Vdip or v > Vup", vp="maximum(vf, 0.01)")
    d.lag("vf", "v", "Trv")
    d.lag("vr", "vreg", "Trv")
    d.lag("Pf", "Pe / base", "Tp")

    d.const(vinj="where(Vref0 == 0, vreg, Vref0)")
    d.let(sag=d.dead_band("Iqv", "vinj - vr", "dbd1", "dbd2", used="Kqv != 0"))
    d.clip("Iqv", "Kqv * sag", "Iql1", "Iqh1", widen=False)
    d.let(Iqinj=inject)
    d.const(
        rest="Iqcmd - Iqinj", holds_q="(QFLAG != 0) * (VFLAG != 0)", holds_v="(QFLAG != 0) * (VFLAG == 0)"
    )
    d.set_point("qref", f"where(holds_q, Qe / base, where(holds_v, vreg - {bias}, rest * v))")
    d.variable("Qref", "qref0")  # the plant's controller adds to it
    d.const(tangent="where(abs(Pf) > 1e-6, qref0 / Pf, 0)")
    d.let(Qin="where(PFFLAG != 0, initial(Qref) + tangent * (Pf - initial(Pf)), Qref)")
    d.const(idle="(VMIN + VMAX) / 2")
    d.clip("Qlim", "where(holds_q, Qin, (QMin + QMax) / 2)", "QMin", "QMax")
    d.let(Qerr="holds_q * (Qlim - Qe / base)", Vq0="where(holds_q, vreg, idle)")
    d.pi("Vq", "Qerr", "Kqp", "Kqi", start="Vq0", limits=("VMIN", "VMAX"), frozen="dip")
    d.clip("Vlim", f"where(holds_v, Qin + {bias}, idle)", "VMIN", "VMAX")
    d.let(Verr="holds_q * (Vq - vr) + holds_v * (Vlim - vr)")
    d.let(regulated="(QFLAG != 0) * rest", direct="(QFLAG == 0) * rest")  # where each path starts
    d.pi("Iqr", "Verr", "Kvp", "Kvi", start="regulated", limits=("-Iqmax", "Iqmax"), frozen="dip")
    d.state("Iqf", "((QFLAG == 0) * Qin / vp - Iqf) * (1 - dip * (Tiq > 0))", T="Tiq", start="direct")

    d.set_point("pref", "Ipcmd * v")
    d.variable("Pref", "pref0")  # the plant's controller adds to it,
    d.variable("Pin", "Pref")  # a turbine's torque control to this,
    d.variable("wg", "1")  # and its drive train to this, the speed as a share of its first value
    ramped_lag(d, "Pord", f"Pin * {speed}", "Tpord", ("dPmin", "dPmax"), ("PMIN", "PMAX"), frozen="dip")

    d.const(most=f"where(Imax > 0, Imax, {NONE})")
    for name, other, cap, first in (
        ("Iqmax", "Ipc", most_q, "PQFLAG == 0"),
        ("Ipmax", "Iqc", most_p, "PQFLAG != 0"),
    ):
        limit = f"minimum({cap}, where({first}, most, sqrt(maximum(most**2 - {{}}**2, 1e-12))))"
        d.variable(name, limit.format(other), start=limit.format(f"{other}md"))
    d.clip("Iqc", "Iqr + Iqf + Iqinj", "-Iqmax", "Iqmax")
    d.add_to("Iqcmd", "Iqc - initial(Iqcmd)")
    d.add_to("Ipcmd", "Ipc - initial(Ipcmd)")


@model(
    "RenExciter",
    "BUSR PFFLAG VFLAG QFLAG PQFLAG Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0 Tp QMax QMin VMAX VMIN Kqp "
    "Kqi Kvp Kvi Tiq dPmax dPmin PMAX PMIN Imax Tpord",
    aliases="REECBU1",
)
def REECB1(d: Diagram) -> None:
    d.const(PFLAG="0")
    _electrical(d, inject="Iqv", bias="0", speed="1", most_q=NONE, most_p=NONE)
    d.clip("Ipc", "Pord / vp", "0", "Ipmax")


@model(
    "RenExciter",
    "BUSR PFFLAG VFLAG QFLAG PFLAG PQFLAG Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0 Iqfrz Thld Thld2 Tp "
    "QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi Vref1 Tiq dPmax dPmin PMAX PMIN Imax Tpord Vq1 Iq1 Vq2 Iq2 Vq3 "
    "Iq3 Vq4 Iq4 Vp1 Ip1 Vp2 Ip2 Vp3 Ip3 Vp4 Ip4",
    aliases="REECAU1",
)
def REECA1(d: Diagram) -> None:
    caps = {}
    for k in "qp":
        line = table(d, f"slope_{k}", "vf", *(" ".join(f"{x}{k}{n}" for n in "1234") for x in "VI"))
        caps[f"most_{k}"] = f"where(I{k}1 + I{k}2 + I{k}3 + I{k}4 > 0, {line}, {NONE})"
    inject = "where(dip, Iqv, after_q * where(Thld > 0, Iqfrz, Iqv))"
    _electrical(d, inject=inject, bias="Vref1", speed="where(PFLAG != 0, wg, 1)", **caps)
    # A timer rises to 1 in a dip, and afterwards falls to 1/e in the time for which a value is held.
    for k, hold in ("q", "abs(Thld)"), ("p", "Thld2"):
        rate = f"where(dip, (1 - timer_{k}) / {STEP}, -timer_{k} / maximum({hold}, {STEP}))"
        d.state(f"timer_{k}", rate, T=f"{hold} > 0", start="dip")
        d.let(**{f"after_{k}": f"(1 - dip) * (timer_{k} > exp(-1))"})
    d.state("Ipheld", "(1 - after_p) * (Ipmax - Ipheld)", T=f"{STEP} * (Thld2 > 0)", start="Ipmax")
    d.clip("Ipc", "Pord / vp", "0", "where(after_p, Ipheld, Ipmax)")


def _find_branch(device: Device, grid: Surroundings) -> None:
    values = device.values
    one, two, circuit = int(values["BUS1"]), int(values["BUS2"]), values["CKTID"]
    if not (one and two):
        values["BUS1"] = values["BUS2"] = 0
        return
    line = grid.circuits.get((one, two, circuit)) or grid.circuits.get((two, one, circuit))
    if line is None:
        raise Unsupported(f"it watches circuit {circuit} from bus {one} to {two}, which is not there")
    device.links["line"], values["sense"] = line, 1 if line.links["bus1"].idx == one else -1


def _branch(d: Diagram) -> None:
    """The power P + jQ into the watched branch at its first bus, or with no branch the unit's own."""
    d.parameter(sense=0)  # 1 if the record names the branch's buses in their order, and -1 if in reverse
    d.on_read(_find_branch)
    d.borrow("line", **{k: k for k in ("r", "x", "b", "g", "tap", "phi")})
    d.outer("line", closed="ue")
    for bus, end in ("BUS1", "1"), ("BUS2", "2"):
        d.remote(bus)
        d.outer(bus, **{f"v{end}": "v", f"a{end}": "a"})
    currents = pi_section(d, "where(sense > 0, 1 / tap, 1)", "where(sense < 0, 1 / tap, 1)", "sense * phi")
    d.variable("P", f"where(sense == 0, Pe, closed * v1 * ({currents[0]})) / base")
    d.variable("Q", f"where(sense == 0, Qe, closed * v1 * ({currents[1]})) / base")


@model(
    "RenPlant",
    "BUSR BUS1 BUS2 CKTID$ VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc emax emin dbd1 dbd2 "
    "Qmax Qmin Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup",
    aliases="REPCTA1 REPCAU1 REPCTAU1",
)
def REPCA1(d: Diagram) -> None:
    d.link("ree", "RenExciter")
    d.link("reg", "RenGen")
    d.remote("BUSR")
    d.outer("BUSR", "v a")
    d.outer("reg", "Pe Qe")
    d.outer("ree", "Pref Qref")
    _branch(d)
    d.let(Ip="P / maximum(v1, 1e-9)", Iq="Q / maximum(v1, 1e-9)")
    d.let(along="v * cos(a - a1) - Rc * Ip - Xc * Iq", across="v * sin(a - a1) - Xc * Ip + Rc * Iq")
    d.lag("vf", "where(VCFlag != 0, sqrt(along**2 + across**2), v + Kc * Q)", "Tfltr")
    d.lag("Qf", "Q", "Tfltr")
    d.let(error="where(RefFlag != 0, initial(vf) - vf, initial(Qf) - Qf)")
    d.clip("Qerr", d.dead_band("Qerr", "error", "dbd1", "dbd2"), "emin", "emax")
    d.pi("Qpi", "Qerr", "Kp", "Ki", start="Qref", limits=("Qmin", "Qmax"), frozen="v < Vfrz")
    d.lead_lag("Qext", "Qpi", "Tft", "Tfv")
    d.add_to("Qref", "Qext - initial(Qref)")

    d.frequency("df", "a", used="Fflag != 0")
    d.lag("Pf", "P", "Tp")
    d.let(low=d.dead_band("Perr", "-df", "fdbd1", "fdbd2", used="Dup != 0 or Ddn != 0"))
    d.let(droop="where(low > 0, Dup, Ddn) * low")
    d.clip("Perr", "(Fflag != 0) * (initial(Pf) - Pf + droop)", "femin", "femax")
    d.const(Ppi0="where(Fflag != 0, Pref, (Pmin + Pmax) / 2)")
    d.pi("Ppi", "Perr", "Kpg", "Kig", start="Ppi0", limits=("Pmin", "Pmax"))
    d.lag("Pext", "Ppi", "Tg")
    d.add_to("Pref", "(Fflag != 0) * (Pext - initial(Pext))")
