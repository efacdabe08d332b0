"""Every count that a run keeps. docs/columns.md says what each one means.

A count that is declared here starts at 0 in every run, and reaches stored results, `records()` and
the load test's table with no further code.
"""

from collections import Counter
from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

from ms_client.detect.detection import Work
from protocol.support.errors import InputError, unknown
from protocol.support.limits import MAX_SPREADING_FACTOR


class Source(Enum):
    """Who keeps a count."""

    SCORER = auto()  # from the mobiles' hits
    LEDGER = auto()  # from the station's reports
    TREE = auto()  # the same, in tree pools only
    POWER = auto()  # with a power budget only
    OWN = auto()  # with own codes only
    WAIT = auto()  # from the same reports, for the backlog
    MOBILE = auto()  # a field of `Work`
    RUN = auto()  # the simulator or the load test


class Listed(Enum):
    """When the load test's table has a line for a count that the test kept."""

    ALWAYS = auto()
    AT_CHIP_LEVEL = auto()
    IF_ANY = auto()
    NEVER = auto()


class Declaration(NamedTuple):
    source: Source
    listed: Listed


DECLARED: dict[str, Declaration] = {}


def _declare(name: str, source: Source, listed: Listed = Listed.NEVER) -> str:
    DECLARED[name] = Declaration(source, listed)
    return name


class Count:
    FRAMES = _declare("frames", Source.RUN, Listed.ALWAYS)
    SENT = _declare("sent", Source.SCORER, Listed.ALWAYS)
    BLOCKED = _declare("blocked", Source.SCORER, Listed.ALWAYS)
    DELIVERED = _declare("delivered", Source.SCORER, Listed.ALWAYS)
    MISSED = _declare("missed", Source.SCORER, Listed.ALWAYS)
    MISSED_WHILE_AWAY = _declare("missed_while_away", Source.RUN, Listed.IF_ANY)
    MISDELIVERED = _declare("misdelivered", Source.SCORER, Listed.ALWAYS)
    FALSE_ALARMS = _declare("false_alarms", Source.SCORER, Listed.AT_CHIP_LEVEL)
    WRONG_RATES = _declare("wrong_rates", Source.SCORER, Listed.AT_CHIP_LEVEL)
    CORRUPTED = _declare("corrupted", Source.SCORER, Listed.AT_CHIP_LEVEL)

    LATE_FRAMES = _declare("late_frames", Source.LEDGER, Listed.ALWAYS)
    SKIPPED_FRAMES = _declare("skipped_frames", Source.LEDGER)
    SIGNALLING_BITS = _declare("signalling_bits", Source.LEDGER, Listed.ALWAYS)
    ADDRESS_BITS = _declare("address_bits", Source.LEDGER, Listed.ALWAYS)
    CODE_BITS = _declare("code_bits", Source.LEDGER, Listed.ALWAYS)
    CONTROL_CODE_FRAMES = _declare("control_code_frames", Source.LEDGER)
    CODE_CHANGES = _declare("code_changes", Source.LEDGER, Listed.ALWAYS)
    OVERLOAD_BLOCKED = _declare("overload_blocked", Source.LEDGER, Listed.ALWAYS)
    TABLE_BLOCKED = _declare("table_blocked", Source.LEDGER, Listed.ALWAYS)
    BLOCKED_WITHIN_K = _declare("blocked_within_k", Source.LEDGER)

    WANTED = _declare("wanted", Source.WAIT)
    ABANDONED = _declare("abandoned", Source.WAIT, Listed.IF_ANY)
    WAIT_FRAMES = _declare("wait_frames", Source.WAIT)  # summed over the frames sent
    # Not sums:
    STILL_WAITING = _declare("still_waiting", Source.RUN, Listed.IF_ANY)
    P99_WAIT = _declare("p99_wait", Source.RUN)
    LONGEST_WAIT = _declare("longest_wait", Source.RUN)
    MAX_WAIT = _declare("max_wait", Source.RUN, Listed.IF_ANY)

    # These two count in codes of the longest factor that there can be.
    SENT_RATE = _declare("sent_rate", Source.TREE)
    OFFERED_RATE = _declare("offered_rate", Source.TREE)
    FACTOR_CHANGES = _declare("factor_changes", Source.TREE, Listed.ALWAYS)
    CUT_OFFS = _declare("cut_offs", Source.TREE, Listed.ALWAYS)

    POWER_BLOCKED = _declare("power_blocked", Source.POWER, Listed.ALWAYS)
    EDGE_OFFERED = _declare("edge_offered", Source.POWER)
    EDGE_BLOCKED = _declare("edge_blocked", Source.POWER)
    EDGE_MISSED = _declare("edge_missed", Source.POWER)
    # These three count in billionths of a carrier's full power, and are summed over its frames.
    PILOT_POWER = _declare("pilot_power", Source.POWER)
    CONTROL_POWER = _declare("control_power", Source.POWER)
    TRAFFIC_POWER = _declare("traffic_power", Source.POWER)
    CARRIER_FRAMES = _declare("carrier_frames", Source.POWER)

    OWN_FRAMES_SENT = _declare("own_frames_sent", Source.OWN, Listed.ALWAYS)
    OWN_FRAMES_MISSED = _declare("own_frames_missed", Source.OWN, Listed.ALWAYS)
    OWN_FRAMES_BLOCKED = _declare("own_frames_blocked", Source.OWN, Listed.ALWAYS)
    OWN_CODE_PARENTS = _declare("own_code_parents", Source.OWN)  # not a sum

    MOBILE_FRAMES = _declare("mobile_frames", Source.MOBILE)
    DECODE_ATTEMPTS = _declare("decode_attempts", Source.MOBILE, Listed.ALWAYS)
    CONTROL_READS = _declare("control_reads", Source.MOBILE, Listed.ALWAYS)
    CONTROL_CODES_READ = _declare("control_codes_read", Source.MOBILE)
    OWN_CODES_READ = _declare("own_codes_read", Source.MOBILE, Listed.IF_ANY)
    CONTROL_LOSSES = _declare("control_losses", Source.MOBILE, Listed.AT_CHIP_LEVEL)
    CORRELATIONS = _declare("correlations", Source.MOBILE, Listed.AT_CHIP_LEVEL)
    DECODES = _declare("decodes", Source.MOBILE, Listed.AT_CHIP_LEVEL)
    CONTROL_DECODES = _declare("control_decodes", Source.MOBILE, Listed.AT_CHIP_LEVEL)
    RAKE_FINGERS = _declare("rake_fingers", Source.MOBILE, Listed.IF_ANY)
    SKIPPED_MOBILE_FRAMES = _declare("skipped_mobile_frames", Source.MOBILE, Listed.AT_CHIP_LEVEL)
    CPU_NS = _declare("cpu_ns", Source.MOBILE)
    TIMED_FRAMES = _declare("timed_frames", Source.MOBILE)
    SETUP_BITS = _declare("setup_bits", Source.MOBILE)
    UDP_BYTES_DOWN = _declare("udp_bytes_down", Source.MOBILE)
    UDP_BYTES_UP = _declare("udp_bytes_up", Source.MOBILE)

    # Not sums, but of one mobile in one frame: as counted, and the most that can ever be asked.
    P99_ATTEMPTS = _declare("p99_attempts", Source.RUN, Listed.ALWAYS)
    MOST_ATTEMPTS = _declare("most_attempts", Source.RUN, Listed.ALWAYS)
    ATTEMPTS_LIMIT = _declare("attempts_limit", Source.RUN, Listed.ALWAYS)
    P99_DECODES = _declare("p99_decodes", Source.RUN, Listed.AT_CHIP_LEVEL)
    MOST_DECODES = _declare("most_decodes", Source.RUN, Listed.AT_CHIP_LEVEL)
    DECODES_LIMIT = _declare("decodes_limit", Source.RUN, Listed.AT_CHIP_LEVEL)
    CODES_READ_LIMIT = _declare("codes_read_limit", Source.RUN)
    ATTEMPTS_CAP = _declare("attempts_cap", Source.RUN, Listed.IF_ANY)

    REPEATED_FRAMES = _declare("repeated_frames", Source.RUN)
    CLIENTS = _declare("clients", Source.RUN)
    PLACEMENTS = _declare("placements", Source.RUN)
    POOLS = _declare("pools", Source.RUN)
    ATTACHED = _declare("attached", Source.RUN)
    ATTACHES = _declare("attaches", Source.RUN)  # more than `attached`, if mobiles come back
    TRAFFIC_ENERGY = _declare("traffic_energy", Source.RUN)
    CONTROL_ENERGY = _declare("control_energy", Source.RUN)
    TRAFFIC_CODES = _declare("traffic_codes", Source.RUN)
    REFRESH_FRAMES = _declare("refresh_frames", Source.RUN)
    WORST_USER = _declare("worst_user", Source.RUN)
    REPORTS = _declare("reports", Source.RUN)
    CHURNED = _declare("churned", Source.RUN)
    KERNEL_DROPS = _declare("kernel_drops", Source.RUN)
    LATE_PLANS = _declare("late_plans", Source.RUN)


class AtFactor(NamedTuple):
    """The counts of one spreading factor in tree pools."""

    offered: str
    capacity_blocked: str
    table_blocked: str


AT_FACTOR = {
    factor: AtFactor(
        _declare(f"offered_at_{factor}", Source.RUN),
        _declare(f"capacity_blocked_at_{factor}", Source.RUN, Listed.ALWAYS),
        _declare(f"table_blocked_at_{factor}", Source.RUN, Listed.ALWAYS),
    )
    for factor in (
        MAX_SPREADING_FACTOR >> step for step in range(MAX_SPREADING_FACTOR.bit_length())
    )
}
for _name in Work().counts():  # a field of `Work` is a declaration too
    DECLARED.setdefault(_name, Declaration(Source.MOBILE, Listed.NEVER))


def kept_by(source: Source) -> tuple[str, ...]:
    return tuple(name for name, declared in DECLARED.items() if declared.source is source)


def factors_among(names: Collection[str]) -> list[int]:
    """The factors of a run's tree pools, from the longest."""
    return [factor for factor, own in AT_FACTOR.items() if own.offered in names]


def uncounted(name: str) -> int:
    """0 for a count that was not kept, and an error for a name that is no count."""
    if name not in DECLARED:
        usual = DECLARED.keys() - {name for own in AT_FACTOR.values() for name in own}
        raise InputError(unknown("count", name, sorted(usual)))
    return 0


class Counts(Counter[str]):
    def __missing__(self, name: str) -> int:
        return uncounted(name)
