"""The keys of each section of a config, and the values that each may have."""

from collections.abc import Callable, Collection
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    field_validator,
)

from bs_daemon.cell.variant_name import VariantName, checked_wait
from bs_daemon.packing.policies import POLICY_NAMES
from bs_daemon.table_files.reading import FORMS
from bs_daemon.tables import CONSTRUCTIONS
from bs_daemon.tables.assigner import MATCHING, METHODS
from protocol.air.formats import BASE_FACTOR, RATE_NAMES
from protocol.codes.own import parents_needed
from protocol.frame.levels import CODE_LEVEL, LEVELS
from protocol.radio.geometry import HEX, geometry_text
from protocol.radio.taps import STATIC, checked_antennas, parse_taps
from protocol.schemes import DEFAULT_SCHEME
from protocol.support import limits
from protocol.support.address import DEFAULT_ADDRESS, split_address
from protocol.support.errors import InputError, one_of
from protocol.support.ranges import format_ranges, parse_ranges
from protocol.support.shares import as_shares
from protocol.wire.user_class import TRAFFIC_NAMES, UNCLASSED, VOICE, UserClass

COVERAGE, SERVED = "coverage", "served"
TABLE_FILE_KEYS = ("table", "first_code", "table_form", "table_header", "table_name")
TABLE_KEYS = (*TABLE_FILE_KEYS, "table_rows", "construction", "l")
CODE_KEYS = frozenset({"codes", "spreading_factor", "numbering", "factors"})


def _one_of(kind: str, valid: Collection[str]) -> AfterValidator:
    return AfterValidator(lambda name: one_of(kind, name, valid))


def numbers_within(most: int) -> Callable[[object], list[int]]:
    def expand(value: object) -> list[int]:
        if type(value) is int and value > 1:  # 0 can be no count, and 1 is one either way
            raise InputError(
                f'a bare {value} is ambiguous. Write "1-{value}" for {value} of them, or '
                f'[{value}] or "{value}" for number {value} alone'
            )
        items = value[: most + 1] if isinstance(value, list | tuple | range) else [value]
        if not all(type(item) in (int, str) for item in items):
            raise InputError('write a range such as "1-10", or a list of whole numbers')
        numbers = parse_ranges(",".join(map(str, items)), most)
        if not numbers:
            raise InputError("it is empty")
        return numbers

    return expand


def _rate_weights(value: object) -> object:
    if isinstance(value, str):
        value = value.replace(",", " ").split()
    return dict.fromkeys(map(str, value), 1.0) if isinstance(value, list) else value


def _mix(value: object) -> object:
    if isinstance(value, list) and any(isinstance(item, str) for item in value):
        value = ",".join(map(str, value))
    return list(as_shares("as given", value)) if isinstance(value, list | str) else value


def _address(text: str) -> str:
    split_address(text)
    return text.strip()


def _geometry(value: object) -> str:
    if type(value) not in (str, int, float):
        raise InputError(f'give "{HEX}", a number in dB, or the name of a file')
    return geometry_text(str(value))


def _name(text: str) -> str:
    if not text.strip() or len(text.encode(errors="replace")) > limits.MAX_NAME_BYTES:
        raise InputError(f"a name has 1 to {limits.MAX_NAME_BYTES} bytes")
    return text


_AsRanges = PlainSerializer(lambda numbers: format_ranges(numbers))
_Codes = Annotated[list[int], BeforeValidator(numbers_within(limits.MAX_POOL_CODES)), _AsRanges]
_Rate = Annotated[str, _one_of("rate", RATE_NAMES)]
_Weight = Annotated[float, Field(gt=0, le=1e9)]
_PerFactor = Field(min_length=1, max_length=limits.MAX_FACTORS)
_Geometry = Annotated[float, Field(ge=limits.GEOMETRY_DB[0], le=limits.GEOMETRY_DB[1])]
_Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class StationSettings(Section):
    listen: Annotated[str, AfterValidator(_address)] = DEFAULT_ADDRESS
    frame_ms: Annotated[float, Field(ge=1, le=1000)] = 20
    scheme: Annotated[str, AfterValidator(lambda name: str(VariantName.parse(name)))] = (
        DEFAULT_SCHEME
    )
    air: Annotated[str, _one_of("air", LEVELS)] = CODE_LEVEL.name
    max_datagram: Annotated[int, Field(ge=limits.MIN_DATAGRAM, le=limits.MAX_DATAGRAM)] = (
        limits.DEFAULT_DATAGRAM
    )
    seed: _Seed = 0


class PowerSettings(Section):
    """With this section each carrier has a power budget. Powers are shares of its full power."""

    geometry: Annotated[str, BeforeValidator(_geometry)] = HEX
    profile: Annotated[str, AfterValidator(lambda text: str(parse_taps(text)))] = STATIC
    antennas: Annotated[int, AfterValidator(checked_antennas)] = 1
    pilot: Annotated[float, Field(ge=0.01, le=0.9)] = 0.2
    coverage: Annotated[float, Field(gt=0, le=1)] = 0.99
    broadcast_to: Annotated[str, _one_of("broadcast_to", (COVERAGE, SERVED))] = COVERAGE
    short_blocks: bool = True
    best_geometry_db: _Geometry = 20
    fill: bool = False
    share_db: Annotated[float, Field(ge=-70, le=0)] | None = None


class PoolSettings(Section):
    name: Annotated[str, AfterValidator(_name)] | None = None
    users: Annotated[list[int], BeforeValidator(numbers_within(limits.MAX_POOL_USERS)), _AsRanges]
    codes: _Codes
    construction: Annotated[str, _one_of("construction", CONSTRUCTIONS)] = "auto"
    l: int | None = None
    seed: _Seed = 0
    table: str | None = None
    first_code: Annotated[int, Field(ge=0, le=1)] | None = None
    accept_blocking: bool = False
    assignment: Annotated[str, _one_of("assignment", METHODS)] = MATCHING
    sticky: bool = False
    refresh_frames: Annotated[int, Field(ge=1, le=1000)] = 20
    spreading_factor: int = BASE_FACTOR
    numbering: Annotated[str, _one_of("numbering", ("hadamard", "ovsf"))] = "hadamard"
    carrier: Annotated[int, Field(ge=0, lt=2**31)] = 0
    rates: (
        Annotated[dict[_Rate, _Weight], Field(min_length=1), BeforeValidator(_rate_weights)] | None
    ) = None
    control_codes: _Codes | None = None
    table_form: Annotated[str, _one_of("table_form", FORMS)] | None = None
    table_header: bool | None = None
    table_name: str | None = None
    factors: Annotated[list[int], _PerFactor] | None = None
    candidates: Annotated[list[Annotated[int, Field(ge=1)]], _PerFactor] | None = None
    mix: Annotated[list[float], _PerFactor, BeforeValidator(_mix)] | None = None
    policy: Annotated[str, _one_of("policy", POLICY_NAMES)] | None = None
    spare_leaves: Annotated[int, Field(ge=0)] | None = None
    max_attempts: Annotated[int, Field(ge=1, le=limits.MAX_POOL_CODES)] | None = None
    table_rows: Annotated[list[str], Field(min_length=1)] | None = None
    max_wait: Annotated[int, AfterValidator(checked_wait)] = 0
    own_codes: bool = False

    @property
    def own_code_parents(self) -> int:
        """How many codes its own codes take."""
        return parents_needed(len(self.users), self.spreading_factor) if self.own_codes else 0

    @property
    def shared_codes(self) -> list[int]:
        """The codes that its users share: all but the last, from which any own codes are cut."""
        return self.codes[: max(0, len(self.codes) - self.own_code_parents)]

    @property
    def has_own_table(self) -> bool:
        return self.table is not None or self.table_rows is not None


def _class_name(text: str) -> str:
    if text.strip().lower() == UNCLASSED:
        raise InputError(f"{UNCLASSED!r} stands for the users in no class; choose another")
    if not text.isprintable():
        raise InputError("it heads a column, so give a plain line of text")
    return _name(text)


class ClassSettings(Section):
    """Users with their own traffic and limit on waiting. What it leaves out is as in the run."""

    name: Annotated[str, AfterValidator(_class_name)]
    users: Annotated[list[int], BeforeValidator(numbers_within(limits.MAX_USERS)), _AsRanges]
    traffic: Annotated[str, _one_of("traffic model", TRAFFIC_NAMES)] | None = None
    activity: Annotated[float, Field(ge=0, le=1)] | None = None
    spurt_frames: Annotated[float, Field(ge=1, le=limits.MAX_SPURT_FRAMES)] | None = None
    max_wait: Annotated[int, AfterValidator(checked_wait)] | None = None

    @field_validator("spurt_frames")
    @classmethod
    def _is_of_voice(cls, frames: float | None, info: ValidationInfo) -> float | None:
        if info.data.get("traffic") not in (None, VOICE):
            raise InputError("it goes with voice traffic only")
        return frames

    @property
    def kind(self) -> UserClass:
        """Its keys as the wire has them. Only voice has spurts, so they imply that traffic."""
        traffic = (
            TRAFFIC_NAMES[self.traffic] if self.traffic else VOICE if self.spurt_frames else ""
        )
        numbers = self.activity, self.spurt_frames, self.max_wait
        texts = ("" if number is None else str(number).removesuffix(".0") for number in numbers)
        return UserClass(self.name, traffic, *texts)
