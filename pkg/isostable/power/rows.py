"""The rows of a case's tables, and the messages for those that are wrong."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Annotated, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from isostable.power.messages import CaseError, listing, suggest

MAX_ROWS = 50_000
MAX_DEPTH = 16  # of lists and tables within each other; a case needs five
MIN_IMPEDANCE = 1e-10  # p.u. Rounding leaves 1e-16/|z| of error in a branch's current: 1e-6 at this bound

Row = dict[str, object]  # values by key, not yet checked
Placed = tuple[str, Row]  # where a row stands in its file, and its values
Site = tuple[int, int]  # a generating unit: its bus, and its number there


def canonical(word: object) -> str:
    """A key or a kind's name, whatever its letter case, letter width and surrounding spaces."""
    return unicodedata.normalize("NFKC", str(word)).strip().lower()


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _as_list(value: object) -> object:
    if isinstance(value, str):
        return value.strip("[]() ").replace(",", " ").split()
    return value if isinstance(value, Iterable) else [value]


Number = Annotated[float, BeforeValidator(_no_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Index = Annotated[int, BeforeValidator(_no_boolean), Field(ge=0, lt=2**53)]
Word = Annotated[str, BeforeValidator(canonical)]
Label = Annotated[str, AfterValidator(lambda text: unicodedata.normalize("NFC", text))]
Several = BeforeValidator(_as_list)


class Record(BaseModel):
    """Frozen, finite values under known keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True, defer_build=True
    )


class Settings(Record):
    """The keys at the top of a case file."""

    name: Label = "case"
    description: Label = ""
    base_mva: Positive = 100.0
    frequency: Positive = 60.0
    slack: Index | None = None
    reference: Index | None = None


class Study(Record):
    """The ``[control]`` table."""

    horizon: Positive = 10.0
    c_theta: Annotated[tuple[Annotated[Positive, Field(lt=1)], ...], Several, Field(min_length=1)] = (0.4,)
    gamma: Annotated[tuple[Positive, ...], Several, Field(min_length=1)] = (1.0,)
    delta: Positive = 0.15


class Bus(Record):
    """A bus, with the power flow's first guess of its voltage (p.u.) and angle (degrees)."""

    bus: Index
    v: Positive = 1.0
    angle: Number | None = None


class Branch(Record):
    """A π section, with its tap and phase shift (degrees) on the *from* side."""

    start: Index = Field(alias="from")
    end: Index = Field(alias="to")
    r: Number = 0.0
    x: Number
    extra_x: Number = 0.0
    b: Number = 0.0
    tap: Positive = 1.0
    shift: Number = 0.0
    in_service: bool = True

    @model_validator(mode="after")
    def _is_a_branch(self) -> Self:
        impedance = math.hypot(self.r, self.x + self.extra_x)
        if self.in_service and self.start == self.end:
            raise ValueError("from and to must be different buses")
        if self.in_service and impedance < MIN_IMPEDANCE:
            size = f"only {impedance:.3g}, and rounding would spoil its current" if impedance else "zero"
            raise ValueError(f"the impedance is {size}; give a small x, such as 1e-6, or merge the two buses")
        return self


class Load(Record):
    """Power drawn at the solved voltage. With a `v`, it holds a bus that no unit holds, by its Mvar."""

    bus: Index
    mw: Number = 0.0
    mvar: Number = 0.0
    scale: NonNegative = 1.0
    v: Positive | None = None
    in_service: bool = True


class Shunt(Record):
    """MW drawn and Mvar supplied at 1 p.u."""

    bus: Index
    mw: Number = 0.0
    mvar: Number = 0.0
    in_service: bool = True


class Attached(Record):
    """A row that belongs to one generating unit."""

    bus: Index
    unit: Annotated[Index, Field(ge=1)] = 1

    @property
    def site(self) -> Site:
        return self.bus, self.unit


class Actuator(Attached):
    """A row of the ``[input]`` table."""

    channel: Word = "id"
    limit: Positive = 0.1


def buses_of(row: Record) -> tuple[int, ...]:
    """The buses that a row names."""
    if isinstance(row, Branch):
        return row.start, row.end
    return (row.bus,) if isinstance(row, Bus | Load | Shunt | Attached) else ()


R = TypeVar("R", bound=Record)


def fields(model: type[Record]) -> list[str]:
    """The keys of a row, as a file spells them."""
    return [field.alias or name for name, field in model.model_fields.items()]


def validate(model: type[R], values: Mapping[str, object], place: str) -> R:
    """Build a row, or say what is wrong with it."""
    known = fields(model)
    for key in values:
        if key not in known:
            advice = suggest(key, known)
            if key in (*fields(Settings), "version", "matpower"):
                advice = "That is a key of the whole case, and must come before the first table."
            raise CaseError(f"{place}: unknown key {key!r:.60}. {advice}")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = listing(_fault(model, each) for each in error.errors())
        raise CaseError(f"{place}: {faults}.") from None


def _fault(model: type[Record], error: ErrorDetails) -> str:
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if not error["loc"]:
        return cause
    key = str(error["loc"][0])
    if error["type"] == "missing":
        return f"{key} is missing, and has no default"
    if error["type"] == "too_short":
        return f"{key} needs at least one value"
    note = getattr(model.model_fields.get(key), "description", None)
    return f"{key} {cause}, but is {error['input']!r:.60}" + (f" ({note})" if note else "")
