"""Stabilisers, from IEEE Std 421.5 and PSS/E's data sheets. Each adds `vsout` to its exciter's input."""

from isostable.power.models.diagram import FREQUENCY_FILTER, Diagram, model

RAMP_STAGES = 8  # PSS/E's bound on M·N
DUAL = "MODE busr MODE2 busr2 M N Tw1 Tw2 T6 Tw3 Tw4 T7 KS2 KS3 T8 T9 KS1 T1 T2 T3 T4"
TWO_INPUTS = "MODE busr MODE2 busr2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL"


def _stabiliser(d: Diagram) -> None:
    d.link("avr", "Exciter")
    d.link("syn", "SynGen")
    d.outer("avr", "vs")
    d.outer("syn", "omega Pe tm te vcomp")
    d.add_to("vs", "vsout")


def _input(d: Diagram, k: str = "") -> None:
    """`signal`, as its code chooses, and its `change` from the start. Powers are on MBASE."""
    mode, v = f"MODE{k}", f"v{k}"
    d.remote(f"busr{k}")
    d.outer(f"busr{k}", **{v: "v", f"a{k}": "a"})
    d.require(" or ".join(f"{mode} == {code}" for code in range(7)), "its input code must be from 0 to 6")
    d.frequency(f"df{k}", f"a{k}", used=f"{mode} == 2")
    d.washout(f"dv{k}", f"({mode} == 6)*{v}", "1", f"({mode} == 6)*{FREQUENCY_FILTER}")
    d.differs(f"{mode} == 6", f"The derivative of the voltage is taken through a lag of {FREQUENCY_FILTER} s")
    choices = ("omega - 1", f"df{k}", "Pe/base", "(tm - te)/base", v, f"dv{k}")
    signal = " + ".join(f"({mode} == {code})*({choice})" for code, choice in enumerate(choices, start=1))
    d.let(**{f"signal{k}": signal, f"change{k}": f"signal{k} - initial(signal{k})"})


def _washout_or_lag(d: Diagram, name: str, u: str, T1: str, T2: str) -> None:
    """``sT1/(1 + sT2)``, in which PSS/E takes sT1 as one if T1 is zero."""
    d.require(f"{T1} == 0 or {T2} > 0", f"{T2} must be positive")
    d.washout(f"{name}_rate", u, T1, T2)
    d.variable(name, f"where({T1} == 0, {name}_rate_x, {name}_rate)")


def _cut_out(d: Diagram, u: str, voltage: str) -> None:
    """The output is limited, and is zero while the voltage is beyond a bound that is not zero."""
    d.clip("vss", u, "LSMIN", "LSMAX", widen=False)
    d.variable("vsout", f"(VCU == 0 or {voltage} < VCU)*(VCL == 0 or {voltage} > VCL)*vss")
    d.require("LSMIN <= 0 <= LSMAX", "LSMIN and LSMAX must lie on either side of zero")


@model("PSS", "MODE busr A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL")
def IEEEST(d: Diagram) -> None:
    _stabiliser(d)
    _input(d)
    # The numerator needs a denominator of its own order: the second, the first, or else their product.
    d.let(second="A4 > 0", first="A4 == 0 and A2 > 0", merged="A4 == 0 and A2 == 0")
    d.second_order("F1", "change", "second*A1 + first*A3", "second*A2")
    d.let(D1="second*A3 + first*A1 + merged*(A1 + A3)", D2="second*A4 + first*A2 + merged*A1*A3")
    d.require("A2 >= 0 and A4 >= 0", "A2 and A4 must not be negative")
    d.require("D2 > 0 or A6 == 0 and (D1 > 0 or A5 == 0)", "its filter has more zeros than poles")
    d.second_order("F2", "F1", "D1", "D2", "A5", "A6")
    d.variable("filtered", "F2")
    d.lead_lag("LL1", "filtered", "T1", "T2")
    d.lead_lag("LL2", "LL1", "T3", "T4")
    _washout_or_lag(d, "WO", "KS*LL2", "T5", "T6")
    _cut_out(d, "WO", "vcomp")


def _two_inputs(d: Diagram, voltage: str) -> None:
    _stabiliser(d)
    _input(d)
    _input(d, "2")
    d.lag("L1", "K1*change", "T1")
    d.lag("L2", "K2*change2", "T2")
    _washout_or_lag(d, "WO", "L1 + L2", "T3", "T4")
    d.lead_lag("LL1", "WO", "T5", "T6")
    d.lead_lag("LL2", "LL1", "T7", "T8")
    d.lead_lag("LL3", "LL2", "T9", "T10")
    _cut_out(d, "LL3", voltage)


@model("PSS", TWO_INPUTS)
def ST2CUT(d: Diagram) -> None:
    _two_inputs(d, "vcomp - initial(vcomp)")


@model("PSS", TWO_INPUTS)
def IEE2ST(d: Diagram) -> None:
    _two_inputs(d, "vcomp")


def _dual_input(d: Diagram, one: str, two: str) -> None:
    """The integral of accelerating power, through two lead-lags, as LL2. A washout of zero is bypassed."""
    _stabiliser(d)
    _input(d)
    _input(d, "2")
    for k, u in enumerate((one, "W1", two, "W3"), start=1):
        d.lag(f"W{k}_x", f"(Tw{k} > 0)*({u})", f"Tw{k}")
        d.let(**{f"W{k}": f"({u}) - W{k}_x"})
    d.lag("L1", "W2", "T6")
    d.lag("L2", "KS2*W4", "T7")
    d.require(f"M >= 0 and N >= 0 and M*N <= {RAMP_STAGES}", f"M·N must be from 0 to {RAMP_STAGES}")
    d.require("N == 0 or T8 == 0 or M*T9 > 0", "its ramp-tracking filter has more zeros than poles")
    d.let(R0="L1 + KS3*L2")
    for k in range(1, RAMP_STAGES + 1):  # [(1 + sT8)/(1 + sT9)^M]^N
        d.lead_lag(f"R{k}", f"R{k - 1}", f"({k} <= N)*T8", f"({k} <= M*N)*T9")
    d.variable("accelerating", f"R{RAMP_STAGES} - L2")
    d.lead_lag("LL1", "KS1*accelerating", "T1", "T2")
    d.lead_lag("LL2", "LL1", "T3", "T4")


@model("PSS", f"{DUAL} VSTMAX VSTMIN")
def PSS2A(d: Diagram) -> None:
    _dual_input(d, "change", "change2")
    d.clip("vsout", "LL2", "VSTMIN", "VSTMAX")


@model("PSS", f"{DUAL} T10 T11 VS1MAX VS1MIN VS2MAX VS2MIN VSTMAX VSTMIN")
def PSS2B(d: Diagram) -> None:
    _dual_input(d, "vs1 - initial(vs1)", "vs2 - initial(vs2)")
    d.clip("vs1", "signal", "VS1MIN", "VS1MAX", widen=False)
    d.clip("vs2", "signal2", "VS2MIN", "VS2MAX", widen=False)
    d.lead_lag("LL3", "LL2", "T10", "T11")
    d.clip("vsout", "LL3", "VSTMIN", "VSTMAX")


@model("PSS", "KT T T1T3 T3 T2T4 T4 HLIM")
def STAB1(d: Diagram) -> None:
    """On speed. The record holds the ratios K/T, T1/T3 and T2/T4."""
    _stabiliser(d)
    d.positive("T")
    d.washout("WO", "omega - 1", "KT*T", "T")
    d.lead_lag("LL1", "WO", "T1T3*T3", "T3")
    d.lead_lag("LL2", "LL1", "T2T4*T4", "T4")
    d.clip("vsout", "LL2", "-HLIM", "HLIM")


@model("PSS", "K2 T2 K3 T3 K4 K5 T5 HLIM")
def STAB2A(d: Diagram) -> None:
    """On electrical power."""
    _stabiliser(d)
    d.positive("T2")
    d.let(W0="-Pe/base")
    for k in 1, 2, 3:
        d.washout(f"W{k}", f"W{k - 1}", "K2*T2", "T2")
    d.lag("L1", "K3*W3", "T3")
    d.lag("L2", "K5*(L1 + K4*W3)", "T5")
    d.lag("L3", "K5*L2", "T5")
    d.clip("vsout", "L3", "-HLIM", "HLIM")


@model("PSS", "Tt TX1 TX2 KX VLIM")
def STAB3(d: Diagram) -> None:
    """On electrical power."""
    _stabiliser(d)
    d.positive("TX2")
    d.lag("L1", "Pe/base", "Tt")
    d.lag("L2", "L1 - initial(L1)", "TX1")
    d.washout("WO", "L2", "-KX", "TX2")
    d.clip("vsout", "WO", "-VLIM", "VLIM")
