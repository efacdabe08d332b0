"""How many chip-level mobiles this machine sustains live, daemon included."""

from collections.abc import Iterator

from bs_daemon.cell.generated import STANDARD_USERS, standard_cell
from ms_client.detect.detection import ReceiverOptions
from protocol.frame.levels import CHIP_LEVEL
from walsh_lab.bench.timing import Row
from walsh_lab.load.coordinator import run_load
from walsh_lab.load.options import LoadOptions
from walsh_lab.load.own_daemon import own_daemon
from walsh_lab.load.result import LoadResult
from walsh_lab.parallel import cores

_STEP, _MOST = 10, 8 * STANDARD_USERS
_SECONDS = 4
_CASES: dict[str, dict[str, object]] = {
    "pooled-blind, l = 28": {"scheme": "pooled-blind"},
    "full-blind": {"scheme": "full-blind"},
    "sparse, l = 8": {"scheme": "pooled-blind", "construction": "sparse", "l": 8},
}


def real_time(seed: int) -> Iterator[Row]:
    """Full rate at activity 0.4, in pools of 110 users; bisected to the nearest 10 mobiles."""
    for name, keys in _CASES.items():
        for shared in (False, True):
            good, bad, best = 0, _MOST + _STEP, None
            mobiles = STANDARD_USERS
            while bad - good > _STEP:
                result = _trial(mobiles, keys, shared, seed)
                if result.real_time and result.count("attached") == mobiles:
                    good, best = mobiles, result
                else:
                    bad = mobiles
                mobiles = min((good + bad) // 2, good + STANDARD_USERS) // _STEP * _STEP
            row: Row = {
                "scheme": name,
                "sockets": "shared" if shared else "one each",
                "mobiles": good,
            }
            if good == _MOST:
                row["note"] = f"at least {good}: the search stops there"
            if best:
                row |= {key: best.count(key) for key in ("late_frames", "frames", "missed")}
                row |= {f"{p}_latency_ms": getattr(best.latency_ms, p) for p in ("p50", "p99")}
                row["cpu_us_per_mobile_frame"] = best.value("cpu_us_per_mobile_frame")
            yield row


def _trial(mobiles: int, keys: dict[str, object], shared: bool, seed: int) -> LoadResult:
    pools = -(-mobiles // STANDARD_USERS)
    settings = standard_cell(pools * STANDARD_USERS).changed(
        air=CHIP_LEVEL.name, rates="full", **keys
    )
    options = LoadOptions(
        clients=mobiles,
        seconds=_SECONDS,
        receiver=ReceiverOptions(seed=seed),
        sockets=4 * cores() if shared else None,
    )
    with own_daemon(settings) as server:
        return run_load(server, options)
