"""Turbines and their governors, from the IEEE report PES-TR1 and PSS/E's data sheets.

Each gives its machine the power `pout`. The inputs pref and paux are powers on MBASE: at a constant speed,
each ends by moving the turbine's power as much as itself, times the slope of any valve's curve. DEGOV, which
has no droop, has neither.
"""

from typing import Any

from isostable.power.device import Device
from isostable.power.models.diagram import STEP, Diagram, Surroundings, Unsupported, model

SHUT = 1e-4  # a gate is never taken to be narrower, since the head divides by it
STEAM = "BUS2 ID2$ K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"


def _governor(d: Diagram, power: str) -> None:
    """The turbine gives `power`, on MBASE. It starts at P0, and the set points ask for dP more."""
    d.link("syn", "SynGen")
    d.outer("syn", "omega tm Pe")
    d.const(P0="tm/base")
    d.set_point("pref", "P0")
    d.set_point("paux", "0")
    d.let(dw="omega - 1", dP="pref0 + paux0 - P0")
    d.variable("pout", f"base*({power})")
    d.add_to("tm", "pout - base*P0")


def _delay(d: Diagram, name: str, u: str, T: str) -> None:
    d.second_order(name, u, f"{T}/2", f"{T}**2/12", f"-{T}/2", f"{T}**2/12")
    d.differs(f"{T} > 0", f"The delay {T} is taken as its Padé approximation of second order")


def _servo(d: Diagram, name: str, u: str, T: str, rates: tuple[str, str], **options: Any) -> None:
    """A lag whose rate is limited."""
    d.clip(f"{name}_rate", f"ratio(({u}) - {name}, {T})", *rates, start="0")
    d.state(name, f"where({T} > 0, {name}_rate, ({u}) - {name})", f"{T} > 0", **options)


# Steam.


@model("TurbineGov", "R T1 VMAX VMIN T2 T3 Dt")
def TGOV1(d: Diagram) -> None:
    _governor(d, "LL - Dt*dw")
    d.positive("R")
    d.lag("valve", "P0 + dP - dw/R", "T1", limits=("VMIN", "VMAX"))
    d.lead_lag("LL", "valve", "T2", "T3")


@model("TurbineGov", "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN")
def IEESGO(d: Diagram) -> None:
    _governor(d, "(1 - K2)*chest + (1 - K3)*reheater + crossover")
    d.lag("sensed", "K1*dw", "T1")
    d.lead_lag("LL", "sensed", "T2", "T3")
    d.clip("valve", "P0 + dP - LL", "PMIN", "PMAX")
    d.lag("chest", "valve", "T4")
    d.lag("reheater", "K2*chest", "T5")
    d.lag("crossover", "K3*reheater", "T6")


def _steam(d: Diagram, speed: str, flow: str, start: str, limits: tuple[str, str]) -> None:
    """Four stages of a turbine, whose even shares drive a second machine if the record names one."""

    def read(device: Device, grid: Surroundings) -> None:
        values = device.values
        second = grid.devices.get(((values["BUS2"], values["ID2"]), "SynGen"))
        if values["BUS2"] and second is None:
            raise Unsupported("its second machine is switched off, or has no model")
        device.links["syn2"] = second or device.links["syn"]

    _governor(d, "K1*x4 + K3*x5 + K5*x6 + K7*x7")
    d.on_read(read)
    d.outer("syn2", tm2="tm")
    d.require("K1 + K3 + K5 + K7 > 0", "K1, K3, K5 and K7 must not all be zero")
    d.let(share="K1 + K3 + K5 + K7", low="(BUS2 != 0)*base*(K2*x4 + K4*x5 + K6*x6 + K8*x7)")
    d.add_to("tm2", "low - initial(low)")
    d.differs(
        "BUS2 != 0 and abs(low - tm2) > 0.01*base",
        "The power flow does not share the load between two shafts as K1 to K8 do. The difference is held",
    )
    d.lead_lag("LL", f"K*({speed})", "T2", "T1")
    _servo(d, "valve", "initial(valve) + dP/share - LL", "T3", ("UC", "UO"), start=start, limits=limits)
    for k in 4, 5, 6, 7:
        d.lag(f"x{k}", flow if k == 4 else f"x{k - 1}", f"T{k}")


@model("TurbineGov", STEAM)
def IEEEG1(d: Diagram) -> None:
    _steam(d, "dw", "valve", "P0/share", ("PMIN", "PMAX"))


@model("TurbineGov", f"{STEAM} db1 err db2 GV1 PGV1 GV2 PGV2 GV3 PGV3 GV4 PGV4 GV5 PGV5 IBLOCK")
def WSIEG1(d: Diagram) -> None:
    """IEEEG1 with a dead band and a valve's curve. IBLOCK turns a limit of zero into the starting value."""
    openings, flows = ([f"{name}{k}" for k in range(1, 6)] for name in ("GV", "PGV"))
    d.curve("flow", "valve", openings, flows)
    d.curve("opening", "P0/share", flows, openings)
    d.const(lowest="where(PMIN == 0 and (IBLOCK == 1 or IBLOCK == 3), valve, PMIN)")
    d.const(highest="where(PMAX == 0 and IBLOCK >= 2, valve, PMAX)")
    speed = d.dead_band("valve", "dw", "-db1", "db1", used="K != 0")
    _steam(d, speed, "flow", "opening", ("lowest", "highest"))
    d.differs("err != 0 or db2 != 0", "The hysteresis err and the backlash db2 are left out")


# Gas and diesel.


@model("TurbineGov", "R T1 T2 T3 AT KT VMAX VMIN Dt")
def GAST(d: Diagram) -> None:
    _governor(d, "fuel - Dt*dw")
    d.positive("R")
    d.clip("demand", "P0 + dP - dw/R", None, "AT + KT*(AT - exhaust)")
    d.lag("valve", "demand", "T1", limits=("VMIN", "VMAX"))
    d.lag("fuel", "valve", "T2")
    d.lag("exhaust", "fuel", "T3")


@model(
    "TurbineGov",
    "Rselect Fswitch R Tpelec maxerr minerr Kpgov KIgov Kdgov Tdgov VMAX VMIN Tact Kturb Wfnl Tb Tc Teng "
    "Tfload Kpload KIload Ldref Dm Ropen Rclose KImw Aset Ka Ta Trate db Tsa Tsb Rup Rdown",
)
def GGOV1(d: Diagram) -> None:
    """The least of three demands for fuel: the governor's, the load limiter's, and the acceleration's."""
    _governor(d, "rating*(turbine - maximum(Dm, 0)*dw)")
    d.positive("Kturb")
    d.require("Kdgov == 0 or Tdgov > 0", "Tdgov must be positive")
    d.const(rating="where(Trate > 0, Trate/Sn, 1)", fuel0="P0/rating/Kturb + Wfnl")

    d.lag("pelec", "Pe/(base*rating)", "Tpelec")
    d.let(shortfall="initial(pelec) + dP/rating - pelec", wanted="fuel0 + dP/(rating*Kturb)")
    d.integrator("reset", "shortfall", "KImw*(R > 0)", start="0", limits=("-1.1*R", "1.1*R"))
    d.let(
        droop="(Rselect == 1)*shortfall + (Rselect == -1)*(wanted - valve) + (Rselect == -2)*(wanted - fsr)"
    )
    d.clip("error", d.dead_band("error", "R*droop + reset - dw", "-db", "db"), "minerr", "maxerr", start="0")
    d.washout("derivative", "error", "Kdgov", "Tdgov")
    d.let(fsrn="Kpgov*error + derivative + integral")

    d.variable("fuel", "valve*where(Fswitch == 1, omega, 1)")
    d.lead_lag("heat", "fuel*omega**minimum(Dm, 0)", "Tsa", "Tsb")
    d.lag("exhaust", "heat", "Tfload")
    d.let(margin="maximum(Ldref/Kturb + Wfnl, fuel0) - exhaust", fsrt="Kpload*margin + load")
    d.differs("Ldref < P0/rating - 1e-6", "The load limit Ldref is below the dispatch, and is raised to it")

    d.washout("acceleration", "dw", "1", "Ta")
    d.lag("last", "fsr", STEP)
    d.let(fsra=f"where(Ka*Aset > 0, last + Ka*{STEP}*(Aset - acceleration), 1e3)")

    d.clip("least", "fsrn", None, "minimum(fsra, where(Kpload > 0, fsrt, 1e3))")
    d.differs("Kpload == 0 and KIload != 0", "A load limiter with no proportional gain is left out")
    d.clip("fsr", "least", "VMIN", "VMAX", start="fuel0")
    # An integral follows the demand that is selected, so that it does not wind up meanwhile.
    tracking = f"error + (fsr - fsrn)/maximum(Kpgov, KIgov*{STEP} + 1e-9)"
    d.integrator("integral", tracking, "KIgov", start="fuel0")
    d.integrator("load", "fsr - load", "ratio(KIload, Kpload)", start="fuel0")
    _servo(d, "valve", "fsr", "Tact", ("Rclose", "Ropen"), start="fuel0")
    _delay(d, "burnt", "Kturb*(fuel - Wfnl)", "Teng")
    d.lead_lag("turbine", "burnt", "Tc", "Tb")


def _diesel(d: Diagram, error: str) -> None:
    _governor(d, "omega*torque")
    d.require("T1 > 0 or T3 == 0", "T1 must be positive")
    d.second_order("box", error, "T1", "T1*T2", "T3")
    d.variable("command", "box", "0")
    d.lead_lag("LL", "command", "T4", "T5")
    d.lag("driven", "LL", "T6")
    d.integrator("throttle", "driven", "K", start="P0", limits=("TMIN", "TMAX"))
    _delay(d, "torque", "throttle", "TD")


@model("TurbineGov", "T1 T2 T3 K T4 T5 T6 TD TMAX TMIN")
def DEGOV(d: Diagram) -> None:
    _diesel(d, "-dw")


@model("TurbineGov", "Feedback T1 T2 T3 K T4 T5 T6 TD TMAX TMIN DROOP TE")
def DEGOV1(d: Diagram) -> None:
    """With a droop on the throttle, or on the electrical power if Feedback is 1."""
    d.lag("pelec", "Pe/base", "TE")
    d.let(fed="where(Feedback == 1, pelec, throttle)")
    _diesel(d, "DROOP*(initial(fed) + dP - fed) - dw")


# Water.


@model("TurbineGov", "R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL")
def HYGOV(d: Diagram) -> None:
    _governor(d, "At*head*(flow - qNL) - Dt*gate*dw")
    d.positive("r Tr Tf At")
    d.let(error="R*(initial(desired) + dP/At - desired) - dw")
    d.lag("filtered", "error", "Tf")
    d.clip("speed", "((error - filtered)/Tf + filtered/Tr)/r", "-VELM", "VELM")
    d.state("desired", "speed", start="P0/At + qNL", limits=("GMIN", "GMAX"))
    d.lag("gate", "desired", "Tg")
    d.let(head=f"(flow/maximum(gate, {SHUT}))**2")
    d.state("flow", "1 - head", "Tw", start=f"maximum(gate, {SHUT})")


@model("TurbineGov", "K T1 T2 T3 PMAX PMIN T4")
def IEEEG2(d: Diagram) -> None:
    _governor(d, "water")
    d.lead_lag("LL", "K*dw", "T2", "T1")
    d.lag("sensed", "LL", "T3")
    d.clip("gate", "P0 + dP - sensed", "PMIN", "PMAX")
    d.lead_lag("water", "gate", "-T4", "T4/2")


@model("TurbineGov", "TG TP UO UC PMAX PMIN sigma delta TR TW a11 a13 a21 a23")
def IEEEG3(d: Diagram) -> None:
    _governor(d, "a23*water")
    d.positive("TG a23")
    d.washout("transient", "gate", "delta*TR", "TR")
    d.let(error="sigma*((P0 + dP)/a23 - gate) - transient - dw")
    d.lag("pilot", "error/TG", "TP", limits=("UC", "UO"))
    d.state("gate", "pilot", start="P0/a23", limits=("PMIN", "PMAX"))
    d.lead_lag("water", "gate", "(a11 - a13*a21/a23)*TW", "a11*TW")
