"""Excitation systems, from IEEE Std 421.5 and PSS/E's data sheets.

Each drives its machine's field with `vout`, and takes its stabiliser's output as `vs`. No limiter of over- or
under-excitation is modelled, so their gates are left out.
"""

from isostable.power.models.diagram import Bounds, Diagram, model
from isostable.power.models.machines import quadratic

SATURATION = "E1 SE1 E2 SE2"
VR, VA = ("VRMIN", "VRMAX"), ("VAMIN", "VAMAX")


def _error(d: Diagram, start: str, *, TR: str = "TR", stabilised: str = "1") -> None:
    """The voltage error `vi`, which must start at `start`."""
    d.link("syn", "SynGen")
    d.outer("syn", "vf XadIfd vcomp")
    d.outer("bus", "v")
    d.add_to("vf", "vout - initial(vf)")
    d.solve("vs", "-vs", "0")
    d.lag("vm", "vcomp", TR)
    d.set_point("vref", "vm + vi")
    d.variable("vi", f"vref0 - vm + ({stabilised})*vs", start)


def _rate_feedback(d: Diagram, u: str, KF: str = "KF", TF: str = "TF") -> None:
    d.differs(f"{KF} != 0 and {TF} == 0", "A rate feedback whose time constant is zero is left out")
    d.washout("VF", u, KF, TF)


def _regulator(d: Diagram, name: str, u: str, start: str, limits: Bounds | None) -> None:
    """A lead-lag and an amplifier."""
    d.require("KA != 0", "KA must not be zero")
    d.lead_lag("LL", u, "TC", "TB")
    d.lag(name, "KA*LL", "TA", start=start, limits=limits)


def _rectifier(d: Diagram, name: str, E: str) -> None:
    """``E·FEX(KC·Ifd/E)``: what a rectifier gives from the voltage E, in its three modes of commutation."""
    d.let(drop="KC*XadIfd", light=f"drop <= sqrt(3)/4*{E}", heavy=f"drop >= 0.75*{E}")
    d.let(middle=f"sqrt(where(light or heavy, 1, 0.75*{E}**2 - drop**2))")
    loaded = f"where(heavy, sqrt(3)*maximum({E} - drop, 0), middle)"
    d.let(**{name: f"where(KC > 0, where(light, {E} - maximum(drop, 0)/sqrt(3), {loaded}), {E})"})


def _source(d: Diagram, name: str, XL: str = "0", THETAP: str = "0") -> None:
    """``|KP·V + j(KI + KP·XL)·I|``, with KP turned by THETAP: the supply of a static exciter."""
    d.outer("syn", "vd vq Id Iq")
    d.let(Kr=f"KP*cos(radians({THETAP}))", Ki=f"KP*sin(radians({THETAP}))")
    d.let(Zr=f"-Ki*{XL}/base", Zi=f"(KI + Kr*{XL})/base", unfed="KP == 0 and KI == 0")
    real, imaginary = "Kr*vd - Ki*vq + Zr*Id - Zi*Iq", "Kr*vq + Ki*vd + Zr*Iq + Zi*Id"
    d.variable(name, f"sqrt(({real})**2 + ({imaginary})**2 + unfed)")


# Simplified systems.


def _simple(d: Diagram, name: str, start: str) -> None:
    _error(d, f"{name}/K", TR="0")
    d.require("K != 0", "K must not be zero")
    d.lead_lag("LL", "vi", "TATB*TB", "TB")
    d.lag(name, "K*LL", "TE", start=start, limits=("EMIN", "EMAX"))


@model("Exciter", "TATB TB K TE EMIN EMAX")
def SEXS(d: Diagram) -> None:
    _simple(d, "vout", "vf")


@model("Exciter", "TATB TB K TE EMIN EMAX CSWITCH rcrfd")
def SCRX(d: Diagram) -> None:
    """Fed from the bus if CSWITCH is zero. A negative field current flows through the resistor rc."""
    d.let(supply="where(CSWITCH == 0, v, 1)")
    _simple(d, "VR", "vf/supply")
    d.variable("vout", "where(rcrfd > 0 and XadIfd < 0, -rcrfd*XadIfd, supply*VR)")


# Exciters with a commutator.


def _commutator(d: Diagram, *, bus_fed: bool = False, floor: str | None = None) -> Bounds:
    """The exciter, driven by VR, and the limits of VR. PSS/E chooses a KE or VRMAX that is zero."""
    quadratic(d, "taken", "vout", *SATURATION.split())
    d.const(ceiling="where(VRMAX == 0, (S_high + maximum(KE, 0))*E_high, VRMAX)")
    d.const(ke="where(KE == 0, (ceiling/10 - taken)/vout, KE)")
    d.let(VFE="ke*vout + taken")
    d.require("TE > 0 or KE > 0", "TE must be positive")
    d.state("vout", "VR - VFE", "TE", start="vf", limits=(floor, None) if floor else None)
    supply = "v*" if bus_fed else ""
    return f"{supply}where(VRMAX == 0, -ceiling, VRMIN)", f"{supply}ceiling"


def _direct_current(d: Diagram, limits: Bounds, KF: str) -> None:
    _error(d, "VR/KA")
    _regulator(d, "VR", "vi - VF", "VFE", limits)
    _rate_feedback(d, "vout", KF, "TF1")


def _regulator_feedback(d: Diagram, lead: str = "0") -> None:
    """``sKF·(1 + s·lead)/((1 + sTF1)(1 + sTF2))`` on VR."""
    d.lead_lag("fed", "VR", lead, "TF2")
    _rate_feedback(d, "fed", TF="TF1")


DC = "TR KA TA TB TC VRMAX VRMIN KE TE {} TF1 Switch " + SATURATION


@model("Exciter", DC.format("KF1"))
def EXDC2(d: Diagram) -> None:
    _direct_current(d, _commutator(d, bus_fed=True), "KF1")


@model("Exciter", DC.format("KF1"))
def IEEEX1(d: Diagram) -> None:
    _direct_current(d, _commutator(d), "KF1")


@model("Exciter", DC.format("KF"))
def EXDC1(d: Diagram) -> None:
    _direct_current(d, _commutator(d), "KF")


@model("Exciter", DC.format("KF"))
def ESDC1A(d: Diagram) -> None:
    _direct_current(d, _commutator(d, floor="0"), "KF")


@model("Exciter", DC.format("KF"))
def ESDC2A(d: Diagram) -> None:
    _direct_current(d, _commutator(d, bus_fed=True, floor="0"), "KF")


def _type_one(d: Diagram, limits: Bounds) -> None:
    _error(d, "VR/KA")
    d.require("KA != 0", "KA must not be zero")
    d.lag("VR", "KA*(vi - VF)", "TA", start="VFE", limits=limits)


@model("Exciter", f"TR KA TA VRMAX VRMIN KE TE KF TF Switch {SATURATION}")
def IEEET1(d: Diagram) -> None:
    _type_one(d, _commutator(d))
    _rate_feedback(d, "vout")


@model("Exciter", f"TR KA TA VRMAX VRMIN KE TE KF TF1 TF2 {SATURATION}")
def IEEET2(d: Diagram) -> None:
    _type_one(d, _commutator(d))
    _regulator_feedback(d)


@model("Exciter", f"TR KA TA TB TC VRMAX VRMIN KE TE KF TF1 TF2 {SATURATION}")
def IEEEX2(d: Diagram) -> None:
    _error(d, "VR/KA")
    _regulator(d, "VR", "vi - VF", "VFE", _commutator(d))
    _regulator_feedback(d)


@model("Exciter", f"TR KA TA VRMAX VRMIN KE TE KF TF1 TF2 TF3 {SATURATION}")
def ESAC5A(d: Diagram) -> None:
    _type_one(d, _commutator(d, floor="0"))
    _regulator_feedback(d, "TF3")


@model("Exciter", "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE")
def IEEET3(d: Diagram) -> None:
    d.let(VFE="KE*vout - compound", spare="VTHEV**2 - (0.78*XadIfd)**2")
    _type_one(d, VR)
    _source(d, "VTHEV")
    d.variable("compound", "(not unfed)*(spare > 0)*sqrt(where(spare > 0, spare, 1))")
    d.clip("VB", "VR + compound", "0", "VBMAX")
    d.state("vout", "VB - KE*vout", "TE", start="vf")
    _rate_feedback(d, "vout")


# Exciters with an alternator and a rectifier.


def _alternator(d: Diagram, limits: Bounds = ("0", None)) -> None:
    """The exciter, driven by VR. Its own field current is VFE."""
    quadratic(d, "taken", "VE", *SATURATION.split())
    _rectifier(d, "rectified", "VE")
    d.let(VE1="vf + drop/sqrt(3)", VE2="sqrt((vf**2 + drop**2)/0.75)", VE3="vf/sqrt(3) + drop")
    start = "where(drop <= sqrt(3)/4*VE1, VE1, where(drop < 0.75*VE2, VE2, VE3))"
    d.state("VE", "VR - VFE", "TE", start=start, limits=limits)
    d.variable("VFE", "KE*VE + taken + KD*XadIfd")
    d.variable("vout", "rectified")


FIELD_CEILING = "where(VFEMAX > 0, (VFEMAX - KD*XadIfd)*VE/maximum(KE*VE + taken, 1e-6), 1e6)"
AC1 = f"TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE {SATURATION}"


def _ac1(d: Diagram, fed_back: str) -> None:
    _error(d, "VR/KA")
    _regulator(d, "VR", "vi - VF", "VFE", VR)
    _alternator(d)
    _rate_feedback(d, fed_back)


@model("Exciter", AC1)
def EXAC1(d: Diagram) -> None:
    _ac1(d, "VFE")


@model("Exciter", AC1)
def EXAC1A(d: Diagram) -> None:
    _ac1(d, "vout")


@model("Exciter", f"TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE {SATURATION} VRMAX VRMIN")
def ESAC1A(d: Diagram) -> None:
    _error(d, "VA/KA")
    _regulator(d, "VA", "vi - VF", "VFE", VA)
    d.clip("VR", "VA", *VR)
    _alternator(d)
    _rate_feedback(d, "VFE")


def _ac2(d: Diagram) -> None:
    _error(d, "VA/KA")
    d.positive("KB")
    _regulator(d, "VA", "vi - VF", "VFE/KB + KH*VFE", VA)
    _rate_feedback(d, "VFE")


@model("Exciter", f"TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR {SATURATION}")
def EXAC2(d: Diagram) -> None:
    _ac2(d)
    d.clip("gate", "VA - KH*VFE", None, "KL*(VLR - VFE)")
    d.clip("VR", "KB*gate", *VR)
    _alternator(d)


@model("Exciter", f"TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE VFEMAX KH KF TF KC KD KE {SATURATION}")
def ESAC2A(d: Diagram) -> None:
    _ac2(d)
    d.clip("VR", "KB*(VA - KH*VFE)", *VR)
    _alternator(d, ("0", FIELD_CEILING))


@model("Exciter", f"TR TB TC KA TA VAMAX VAMIN TE VEMIN KR KF TF KN EFDN KC KD KE VFEMAX {SATURATION}")
def ESAC3A(d: Diagram) -> None:
    _error(d, "VA/KA")
    d.positive("KA KR TF")
    d.lead_lag("LL", "vi", "TC", "TB")
    d.lag("VA", "KA*(LL - VF)", "TA", start="VFE/(KR*vf)", limits=VA)
    d.let(VR="KR*vout*VA")
    _alternator(d, ("VEMIN", FIELD_CEILING))
    d.washout("VF", "KF*vout + (KN - KF)*maximum(vout - EFDN, 0)", "1", "TF")


@model("Exciter", "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC")
def EXAC4(d: Diagram) -> None:
    _error(d, "vf/KA")
    d.clip("VI", "vi", "VIMIN", "VIMAX")
    _regulator(d, "VR", "VI", "vf", None)
    d.clip("vout", "VR", "VRMIN - KC*XadIfd", "VRMAX - KC*XadIfd")


@model("Exciter", "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC")
def ESAC4A(d: Diagram) -> None:
    _error(d, "vf/KA")
    d.clip("VI", "vi", "VIMIN", "VIMAX")
    _regulator(d, "vout", "VI", "vf", ("VRMIN", "VRMAX - KC*XadIfd"))


@model("Exciter", f"TR KA TA TK TB TC VAMAX VAMIN VRMAX VRMIN TE VFELIM KH VHMAX TH TJ KC KD KE {SATURATION}")
def ESAC6A(d: Diagram) -> None:
    _error(d, "(VFE + limiting)/KA")
    d.positive("KA")
    d.lead_lag("LL", "KA*vi", "TK", "TA")
    d.lag("VA_x", "LL", "TB", limits=VA)
    d.clip("VA", "VA_x + ratio(TC, TB)*(LL - VA_x)", *VA)
    d.clip("VH", "KH*(VFE - VFELIM)", "0", "VHMAX", widen=False)
    d.lead_lag("limiting", "VH", "TJ", "TH")
    d.clip("VR", "VA - limiting", "v*VRMIN", "v*VRMAX")
    _alternator(d)


def _pid(d: Diagram, name: str, gains: str, start: str, limits: Bounds | None, u: str = "vi") -> None:
    """A regulator on the voltage error `u`. Without an integral it is the error that holds the output."""
    KP, KI, KD, TD = gains.split()
    _error(d, f"({KI} == 0)*ratio({start}, {KP})")
    d.require(f"{KD} == 0 or {TD} > 0", f"{TD} must be positive")
    d.washout("derivative", u, KD, TD)
    d.integrator(f"{name}_x", u, KI, start=f"{start} - {KP}*vi", limits=limits)
    total = f"{KP}*({u}) + {name}_x + derivative"
    d.clip(name, total, *limits) if limits else d.variable(name, total)


@model(
    "Exciter",
    f"TR KPR KIR KDR TDR VRMAX VRMIN KPA KIA VAMAX VAMIN KP KL KF1 KF2 KF3 TF KC KD KE TE VFEMAX VEMIN "
    f"{SATURATION}",
)
def AC7B(d: Diagram) -> None:
    d.let(supply="where(KP == 0, 1, KP*v)", VA0="VFE/supply", inner="KF1*vout + KF2*VFE")
    _pid(d, "PID", "KPR KIR KDR TDR", "(inner + (KIA == 0)*ratio(VA0, KPA))", VR, u="vi - VF")
    _rate_feedback(d, "VFE", "KF3")
    d.pi("VA", "PID - inner", "KPA", "KIA", start="VA0", limits=VA)
    d.clip("VR", "supply*VA", "-KL*VFE", None)
    _alternator(d, ("VEMIN", FIELD_CEILING))


@model("Exciter", f"TR kP kI kD Td VPMAX VPMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN {SATURATION}")
def AC8B(d: Diagram) -> None:
    d.positive("KA")
    _pid(d, "PID", "kP kI kD Td", "VFE/KA", ("VPMIN", "VPMAX"))
    d.lag("VR", "KA*PID", "TA", limits=VR)
    _alternator(d, ("VEMIN", FIELD_CEILING))


@model("Exciter", f"TR KP KI KD TD KA TA VRMAX VRMIN TE KE {SATURATION}")
def ESAC8B(d: Diagram) -> None:
    d.positive("KA")
    _pid(d, "PID", "KP KI KD TD", "VFE/KA", None)
    d.lag("VR", "KA*PID", "TA", limits=_commutator(d, floor="0"))


# Static exciters.


@model("Exciter", "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF")
def EXST1(d: Diagram) -> None:
    _error(d, "vf/KA")
    d.clip("VI", "vi - VF", "VIMIN", "VIMAX")
    _regulator(d, "VR", "VI", "vf", None)
    d.clip("vout", "VR", "v*VRMIN - KC*XadIfd", "v*VRMAX - KC*XadIfd")
    _rate_feedback(d, "VR")


@model("Exciter", "UELc VOSc TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR")
def ESST1A(d: Diagram) -> None:
    """The stabiliser enters with the error, or after the regulator if VOS is 2."""
    _error(d, "VA/KA", stabilised="VOSc != 2")
    d.clip("VI", "vi - VF", "VIMIN", "VIMAX")
    d.lead_lag("LL1", "VI", "TC1", "TB1")
    d.let(limiting="KLR*maximum(XadIfd - ILR, 0)")
    _regulator(d, "VA", "LL1", "vf + limiting", VA)
    d.variable("VR", "VA + (VOSc == 2)*vs - limiting")
    d.clip("vout", "VR", "v*VRMIN", "v*VRMAX - KC*XadIfd")
    _rate_feedback(d, "VR")


def _compound(d: Diagram, drive: str, start: str) -> None:
    d.let(VFE=start)
    _type_one(d, VR)
    _source(d, "VE")
    _rectifier(d, "rectified", "VE")
    d.variable("VB", "where(unfed, 1, rectified)")
    d.state("vout", f"{drive} - KE*vout", "TE", start="vf", limits=("0", "EFDMAX"))
    _rate_feedback(d, "vout")


@model("Exciter", "TR KA TA VRMAX VRMIN KE TE KF TF KP KI KC EFDMAX")
def EXST2(d: Diagram) -> None:
    _compound(d, "VR + (not unfed)*VB", "KE*vf - (not unfed)*VB")


@model("Exciter", "TR KA TA VRMAX VRMIN KE TE KF TF KP KI KC EFDMAX")
def EXST2A(d: Diagram) -> None:
    _compound(d, "VR*VB", "KE*vf/VB")


@model("Exciter", "TR KA TA VRMAX VRMIN KP KI KC KF TF KE TE EFDMAX")
def ESST2A(d: Diagram) -> None:
    _compound(d, "VR*VB", "KE*vf/VB")


def _bridge(d: Diagram, ceiling: str | None = "VBMAX") -> None:
    """The voltage VB that the bridge can give."""
    _source(d, "VE", "XL", "THETAP")
    d.require("not unfed", "KP and KI must not both be zero")
    _rectifier(d, "rectified", "VE")
    d.clip("VB", "rectified", None, ceiling, widen=False) if ceiling else d.variable("VB", "rectified")


@model("Exciter", "TR VIMAX VIMIN KJ TC TB KA TA VRMAX VRMIN KG KP KI EFDMAX KC XL VGMAX THETAP")
def EXST3(d: Diagram) -> None:
    _error(d, "(VR/KA + VG)/KJ")
    d.positive("KA KJ")
    d.clip("VI", "vi", "VIMIN", "VIMAX")
    d.lead_lag("LL", "KJ*VI", "TC", "TB")
    d.clip("VG", "KG*vout", None, "VGMAX", widen=False)
    d.lag("VR", "KA*(LL - VG)", "TA", start="vf/VB", limits=VR)
    _bridge(d, None)
    d.clip("vout", "VB*VR", None, "EFDMAX")


@model(
    "Exciter", "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP TM VMMAX VMMIN"
)
def ESST3A(d: Diagram) -> None:
    _error(d, "VR/KA")
    d.positive("KM")
    d.clip("VI", "vi", "VIMIN", "VIMAX")
    _regulator(d, "VR", "VI", "VM/KM + VG", VR)
    d.clip("VG", "KG*vout", None, "VGMAX", widen=False)
    d.lag("VM", "KM*(VR - VG)", "TM", start="vf/VB", limits=("VMMIN", "VMMAX"))
    _bridge(d)
    d.variable("vout", "VB*VM")


@model("Exciter", "TR KPR KIR VRMAX VRMIN TA KPM KIM VMMAX VMMIN KG KP KI VBMAX KC XL THETAP")
def ESST4B(d: Diagram) -> None:
    d.let(VR0="KG*vf + (KIM == 0)*ratio(vf/VB, KPM)")
    _error(d, "(KIR == 0)*ratio(VR0, KPR)")
    d.pi("VR", "vi", "KPR", "KIR", start="VR0", limits=VR)
    d.lag("VA", "VR", "TA")
    d.pi("VM", "VA - KG*vout", "KPM", "KIM", start="vf/VB", limits=("VMMIN", "VMMAX"))
    _bridge(d)
    d.variable("vout", "VB*VM")


@model(
    "Exciter",
    f"TR KA TA1 VR1 VR2 TA2 TA3 TA4 VRMAX VRMIN KF TF1 TF2 EFDMAX EFDMIN KE TE {SATURATION} KP KI KC",
)
def EXPIC1(d: Diagram) -> None:
    """A TE of zero leaves out the rotating exciter, and KP = KI = 0 the supply."""
    _error(d, "0")
    d.pi("VA", "vi - VF", "KA*TA1", "KA", start="VR", limits=("VR2", "VR1"))
    d.lead_lag("LL", "VA", "TA3", "TA2")
    d.lag("VL", "LL", "TA4")
    d.clip("VR", "VL", *VR, start="VFE/VB")
    _source(d, "VE")
    _rectifier(d, "rectified", "VE")
    d.variable("VB", "where(unfed, 1, rectified)")
    d.clip("E0", "VB*VR", "EFDMIN", "EFDMAX")
    quadratic(d, "taken", "vout", *SATURATION.split())
    d.let(VFE="where(TE > 0, KE*vout + taken, vout)")
    d.state("vout", "E0 - VFE", "TE", start="vf")
    _regulator_feedback(d)
