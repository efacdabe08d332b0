"""The observer core: subscribes to a station's true code choices. No I/O."""

from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from ms_client.mobile.connection import NEVER, StationConnection
from protocol.codes import PoolCodes, codes_of
from protocol.frame.layout import check_layout
from protocol.schemes import SCHEMES, unknown_scheme_text
from protocol.support import limits
from protocol.support.errors import InputError
from protocol.support.ranges import parse_ranges
from protocol.wire import messages as wire
from protocol.wire.codec import unpack, unpack_record
from protocol.wire.observation import Directory, PoolEntry, Report
from protocol.wire.parts import Assembler
from protocol.wire.schema import Malformed
from protocol.wire.user_class import UserClass
from protocol.wire.validation import read_record

_DESCRIBE_AGAIN_NS = 200_000_000
_BACKLOG = 500
_POOLS = Report._fields.index("pools")


class Pool(NamedTuple):
    entry: PoolEntry
    users: list[int]
    class_of: Mapping[int, UserClass] = {}  # by identity, if the cell has classes

    @property
    def layout(self) -> wire.Layout:
        return self.entry.layout

    @property
    def codes(self) -> PoolCodes:
        return codes_of(self.entry.layout)


def users_by_class(pools: Iterable[Pool]) -> dict[UserClass, list[int]]:
    classes: dict[UserClass, list[int]] = {}
    for pool in pools:
        for identity, kind in pool.class_of.items():
            classes.setdefault(kind, []).append(pool.users[identity - 1])
    return classes


class Described(NamedTuple):
    pools: dict[int, Pool]  # by stream
    restarted: bool


class Observed(NamedTuple):
    frame: int
    report: Report


class TurnedAway(NamedTuple):
    reason: str
    by_the_daemon: bool = True  # or else the observer itself cannot follow the cell

    def __str__(self) -> str:
        return (
            f"the daemon turned the observer away: {self.reason}"
            if self.by_the_daemon
            else self.reason
        )


class Observer:
    """A client that is told the station's true choices. It is driven like an `Endpoint`."""

    def __init__(self, key: bytes | None = None, link_seed: str | None = None) -> None:
        self.next_poll_ns = 0
        self.busy = False
        self.streams: Container[int] | None = None  # if set, other pools' truths are left out
        self._connection = StationConnection(key, link_seed)
        self._rows_of = ""
        self._directory: Directory | None = None
        self._outdated = True
        self._ask_ns = NEVER
        self._feed, self._descriptions = Assembler(), Assembler()
        self._events: list[Described | Observed | TurnedAway] = []

    def ask_for_rows(self, pool: str) -> None:
        self._rows_of, self._outdated = pool, True

    def poll(self, now_ns: int) -> list[bytes]:
        connection = self._connection
        connection.open(now_ns)
        messages = connection.poll(now_ns)
        if connection.token and now_ns >= self._ask_ns:
            token, seq = connection.token, connection.next_seq()
            messages.append(wire.Observe(token, seq, self._outdated, self._rows_of, wire.REVISION))
            wait_ns = _DESCRIBE_AGAIN_NS if self._outdated else limits.RENEW_MS * 1_000_000
            self._ask_ns = now_ns + wait_ns
        self._set_timer()
        return list(map(connection.codec.encode, messages))

    def receive(self, datagram: bytes, now_ns: int) -> None:
        try:
            self._take(self._connection.codec.decode(datagram), now_ns)
        except (Malformed, InputError):
            return
        del self._events[:-_BACKLOG]
        self.busy = bool(self._events)
        self._set_timer()

    def listen(self) -> list[Described | Observed | TurnedAway]:
        events, self._events, self.busy = self._events, [], False
        return events

    def _set_timer(self) -> None:
        self.next_poll_ns = (
            self._ask_ns if self._connection.token else self._connection.hello.due_ns
        )

    def _report(self, body: bytes) -> Report:
        fields = unpack(body)
        if self.streams is not None:
            with suppress(TypeError, LookupError):  # then `read_record` says what is wrong
                ours = tuple([truth for truth in fields[_POOLS] if truth[0] in self.streams])
                fields = (*fields[:_POOLS], ours, *fields[_POOLS + 1 :])
        return read_record(Report, fields)

    def _take(self, message: wire.Message, now_ns: int) -> None:
        known = self._directory
        if isinstance(message, wire.Feed):
            if known and message.stream == known.feed and (body := self._feed.add(message)):
                report = self._report(body)
                if report.generation != known.generation and not self._outdated:
                    self._outdated, self._ask_ns = True, now_ns
                self._events.append(Observed(message.number, report))
        elif isinstance(message, wire.Challenge | wire.Reset):
            if self._connection.changes_session(message, now_ns):
                self._outdated, self._ask_ns = True, now_ns
        elif isinstance(message, wire.Refused) and message.token == self._connection.token:
            self._events.append(TurnedAway(f"{message.reason}: {message.detail}"))
        elif isinstance(message, wire.Description) and message.token == self._connection.token:
            body = self._descriptions.add(message)
            if body and self._outdated:
                directory = unpack_record(Directory, body)
                if unknown := {
                    entry.layout.scheme
                    for entry in directory.pools
                    if entry.layout.scheme not in SCHEMES
                }:
                    reason = f"the daemon runs {unknown_scheme_text(min(unknown))}"
                    self._events.append(TurnedAway(reason, by_the_daemon=False))
                    return
                pools = {entry.layout.stream: _pool(entry) for entry in directory.pools}
                self._directory, self._outdated = directory, False
                self._events.append(Described(pools, bool(known and known.feed != directory.feed)))


def _pool(entry: PoolEntry) -> Pool:
    check_layout(entry.layout)
    users = parse_ranges(entry.users, entry.layout.n)
    if len(users) != entry.layout.n:
        raise Malformed("users that do not fit the pool")
    class_of = {
        identity: kind
        for kind, identities in entry.classes
        for identity in parse_ranges(identities, entry.layout.n)
    }
    if class_of and sorted(class_of) != list(range(1, entry.layout.n + 1)):
        raise Malformed("classes that do not fit the pool")
    return Pool(entry, users, class_of)
