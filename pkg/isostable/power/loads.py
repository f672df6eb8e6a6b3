"""How the loads follow their voltage once the power flow is solved."""

from isostable.power.messages import CaseError

KINDS = ("impedance", "current", "power")


def kinds(loads: str) -> tuple[str, str]:
    """The kinds for P and for Q, from one word or from two with a comma between."""
    words = [word.strip().lower() for word in str(loads).split(",")]
    if len(words) > 2 or not set(words) <= set(KINDS):
        raise CaseError(
            f"loads must be one of {', '.join(KINDS)}, or a kind for P and one for Q, such as "
            f"current,impedance, not {loads!r}."
        )
    return words[0], words[-1]


def spelling(loads: str) -> str:
    return ",".join(dict.fromkeys(kinds(loads)))


def notice(loads: str, modelled: bool) -> str:
    """`loads` may be ``"mixed"``, and some may be `modelled` by records of their own."""
    what = " for P and constant ".join(loads.split(",")) + " for Q" * ("," in loads)
    what = "mixed as the case's own settings say" if loads == "mixed" else f"constant {what}"
    others = " or ".join(other for other in ("impedance", "current,impedance", "power") if other != loads)
    own = ", but for those with a model of their own" * bool(modelled)
    return f"Loads are {what}{own}. That can decide stability: compare --loads {others}."
