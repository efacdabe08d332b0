"""The mobile core: one or more mobiles behind one address. No I/O, and no clock of its own."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from operator import or_
from typing import NamedTuple

from ms_client.detect.detection import ReceiverOptions, Work
from ms_client.mobile.connection import NEVER, Retry, StationConnection
from ms_client.mobile.pool_listener import CpuClock, Heard, PoolListener
from ms_client.mobile.rate_mix import check_mix, wanted_sizes
from ms_client.mobile.timeline import COLD, Timeline, WarmUp
from ms_client.mobile.traffic import Talker, Traffic
from ms_client.mobile.whereabouts import Whereabouts
from protocol.frame.layout import check_layout, check_row, row_bits
from protocol.schemes import SCHEMES
from protocol.support import limits
from protocol.wire import messages as wire
from protocol.wire.codec import decode_once
from protocol.wire.observation import pack_words
from protocol.wire.power import NO_GEOMETRY, geometry_db
from protocol.wire.schema import Malformed
from protocol.wire.user_class import UserClass


class Joined(NamedTuple):
    user: int
    layout: wire.Layout
    identity: int
    row: bytes
    geometry_db: float | None = None  # in a pool with a power budget
    user_class: UserClass | None = None


class Rejected(NamedTuple):
    """The endpoint keeps asking, until the user is removed."""

    user: int
    reason: str
    detail: str


class Dropped(NamedTuple):
    """The station no longer knows this user; the endpoint attaches it again."""

    user: int


class _Place(NamedTuple):
    listener: PoolListener
    since_seq: int


class Endpoint:
    """One or more mobiles behind one address, without a socket or clock. `Runner` supplies those.

    To drive it yourself, call `receive` for each datagram, `poll` at `next_poll_ns`, and `listen`
    while it is `busy`.

    Parameters:
        traffic: when each user is active, such as `Voice(0.4)`.
        options: the `ReceiverOptions`.
        work: the `Work` to count into, which endpoints may share.
        key: the shared key that authenticates messages, if there is one.
        link_seed: makes its random numbers repeatable, for simulations.
        held: hold the traffic back until `schedule` is called.
        cpu_clock: a function that returns CPU time in nanoseconds, for timing the detector.
        sparing: spread its requests to the station over time, to suit a large crowd.
        make_listener: builds the object that receives a pool's frames.
        class_traffic: gives the traffic of a user whose class the station tells it. Without this,
            every user keeps `traffic`.

    >>> from ms_client import Endpoint, Voice
    >>> mobile = Endpoint(Voice(0.4))
    >>> mobile.add([4], now_ns=0)
    >>> len(mobile.poll(0)), mobile.attached  # it greets the station, which has yet to answer
    (1, 0)
    """

    def __init__(
        self,
        traffic: Traffic,
        options: ReceiverOptions | None = None,
        *,
        work: Work | None = None,
        key: bytes | None = None,
        link_seed: str | None = None,
        held: bool = False,
        cpu_clock: CpuClock | None = None,
        sparing: bool = False,
        make_listener: Callable[..., PoolListener] = PoolListener,
        class_traffic: Callable[[UserClass], Traffic] | None = None,
    ) -> None:
        # A `sparing` endpoint renews a third of its plans at a time, out of step with others.
        self._sparing, self._renewals = sparing, 0
        self.work = work or Work()
        self.next_poll_ns = NEVER
        self.busy = False
        self._traffic, self._options = traffic, options or ReceiverOptions()
        self._class_traffic = class_traffic
        self._classes: dict[int, tuple[UserClass, ...]] = {}  # as each user was last told
        self._cpu_clock, self._make_listener = cpu_clock, make_listener
        self._connection = StationConnection(key, link_seed)
        self._decode = (
            partial(decode_once, key) if self._options.shared else self._connection.codec.decode
        )
        self._timeline, self._warm_up = Timeline(held), COLD
        self._whereabouts = Whereabouts(self._options)
        self._geometries: dict[int, int] = {}  # as words, of the users in a power-controlled pool
        self._talkers: dict[int, Talker] = {}
        self._places: dict[int, _Place] = {}
        self._listeners: dict[int, PoolListener] = {}
        self._joining: dict[int, int] = {}  # user: the last seq that cannot be about it
        self._leaving: dict[int, int] = {}
        self._unconfirmed: set[int] = set()
        self._demands: dict[int, tuple[int, ...]] = {}  # by seq
        self._membership, self._demand = Retry(self._connection.dice), Retry(self._connection.dice)
        self._renew_ns = NEVER
        self._newest_reply = 0
        self._events: list[Joined | Rejected | Dropped | Heard] = []

    @property
    def attached(self) -> int:
        return len(self._places)

    @property
    def settled(self) -> bool:
        """True once the station has confirmed every attach, detach and plan."""
        return not (self._joining or self._leaving or self._unconfirmed)

    def add(self, users: Iterable[int], now_ns: int) -> None:
        for user in users:
            if user not in self._talkers:
                self._talkers[user] = Talker(self._traffic.blocks(user))
            if user not in self._places:
                self._leaving.pop(user, None)
                self._joining[user] = self._connection.seq
        self._connection.open(now_ns)
        self._membership.start(now_ns)
        self._set_timer()

    def remove(self, users: Iterable[int], now_ns: int) -> None:
        for user in users:
            self._joining.pop(user, None)
            self._vacate(user)
            if self._connection.token:
                self._leaving[user] = self._connection.seq
        self._membership.start(now_ns)
        self._set_timer()

    def schedule(
        self, origin: int, frames: int | None, now_ns: int, warm_up: WarmUp = COLD
    ) -> None:
        """Start held traffic at station frame `origin`, and count only its `frames`."""
        self._timeline.schedule(origin, frames, warm_up.frames)
        self._warm_up = warm_up
        for listener in self._listeners.values():
            listener.prepare()
        self._renew(now_ns)
        if self._sparing and self._places:
            self._renew_ns = now_ns + int(
                self._timeline.renewal_ns * self._connection.dice.uniform(0.2, 1)
            )
        self._set_timer()

    def move(self, placement: int, now_ns: int) -> None:
        """Put the mobiles where this placement has them, and tell the station."""
        self._whereabouts.placement = placement
        for user, place in self._places.items():
            self._stand(user, place.listener)
        self._renew(now_ns)
        self._set_timer()

    def _stand(self, user: int, listener: PoolListener) -> None:
        if listener.layout.has_power_budget:
            self._geometries[user] = word = self._whereabouts.word(user, listener.layout)
            listener.stand(user, geometry_db(word))

    def receive(self, datagram: bytes, now_ns: int) -> None:
        self.work.udp_bytes_down += len(datagram)
        try:
            message = self._decode(datagram)
            if type(message) is wire.Frame:
                listener = self._listeners.get(message.stream)
                if listener and self._timeline.covers(message.number):
                    if self._warm_up.frames:
                        self._take_part(listener, message, len(datagram))
                    else:
                        listener.receive(message)
                    if listener.backlog:
                        self.busy = True
                return
            self._control(message, now_ns)
        except Malformed:
            self.work.dropped_datagrams += 1
        self.busy = self.busy or bool(self._events)
        self._set_timer()

    def _take_part(self, listener: PoolListener, part: wire.Frame, size: int) -> None:
        """A frame of the warm-up is in no count, neither its bytes nor its being skipped."""
        if self._timeline.warms_up(part.number):
            self.work.udp_bytes_down -= size
        skips_warm_up = listener.backlog and self._timeline.warms_up(listener.backlog[0][0])
        with self.work.uncounted() if skips_warm_up else nullcontext():
            listener.receive(part)

    def listen(self) -> list[Joined | Rejected | Dropped | Heard]:
        """The news, and at most one frame of each pool, so that no caller is held up for long."""
        events, self._events, self.busy = self._events, [], False
        for listener in self._listeners.values():
            if listener.backlog:
                try:
                    if self._timeline.warms_up(listener.backlog[0][0]):
                        self._follow(listener)
                    else:
                        events.append(listener.hear_next())
                except Malformed:
                    self.work.dropped_datagrams += 1
                if listener.backlog:
                    self.busy = True
        return events

    def _follow(self, listener: PoolListener) -> None:
        """Hear a frame of the warm-up, which leaves only what the mobiles remember of it."""
        with self.work.uncounted():
            heard = listener.hear_next()
        if not self._timeline.warms_up(heard.frame + 1):
            listener.rewind()

    def poll(self, now_ns: int) -> list[bytes]:
        connection = self._connection
        messages = connection.poll(now_ns)
        if token := connection.token:
            if self._membership.fires(now_ns):
                for some in _batches(self._leaving):
                    messages.append(wire.Detach(token, connection.next_seq(), some))
                for some in _batches(self._joining):
                    messages.append(wire.Attach(token, connection.next_seq(), some, wire.REVISION))
            if now_ns >= self._renew_ns:
                self._renew(now_ns, some=self._sparing)
            if self._demand.fires(now_ns):
                messages += self._demand_messages(token, now_ns)
        self._set_timer()
        datagrams = list(map(connection.codec.encode, messages))
        self.work.udp_bytes_up += sum(map(len, datagrams))
        return datagrams

    def _set_timer(self) -> None:
        if not (self._joining or self._leaving):
            self._membership.stop()
        if not self._unconfirmed:
            self._demand.stop()
        if self._connection.token is None:
            self.next_poll_ns = self._connection.hello.due_ns
        else:
            self.next_poll_ns = min(self._membership.due_ns, self._demand.due_ns, self._renew_ns)

    def _renew(self, now_ns: int, some: bool = False) -> None:
        users = list(self._places)
        if some and len(users) > limits.USERS_PER_REQUEST:  # a plan lasts four renewals or more
            self._renewals += 1
            users = [user for user in users if user % 3 == self._renewals % 3] or users
        self._unconfirmed.update(users)
        self._demands.clear()
        self._demand.start(now_ns)
        wait_ns = int(self._timeline.renewal_ns * self._connection.dice.uniform(0.8, 1))
        self._renew_ns = now_ns + wait_ns if self._places else NEVER

    def _demand_messages(self, token: bytes, now_ns: int) -> list[wire.Message]:
        first, position, length = self._timeline.plan(now_ns)
        messages: list[wire.Message] = []
        pools = [listener.codes for listener in self._listeners.values()]
        most = min((codes.users_per_demand for codes in pools), default=1)
        for users in _batches(sorted(self._unconfirmed), most):
            sizes: tuple[bytes, ...] = ()
            if any(codes.factors for codes in pools):
                sizes = tuple([self._sizes(user, position, length) for user in users])
            plans = [self._talkers[user].window(position, length) for user in users]
            if position < 0:
                earlier = [self._warm_up.window(user, position, length) for user in users]
                plans = list(map(or_, plans, earlier))
            wants = tuple([plan.to_bytes((length + 7) // 8, "little") for plan in plans])
            self._demands[self._connection.next_seq()] = users
            geometry = b""
            if self._geometries:
                geometry = pack_words([self._geometries.get(user, NO_GEOMETRY) for user in users])
            seq = self._connection.seq
            messages.append(wire.Demand(token, seq, users, first, wants, sizes, geometry))
        return messages

    def _sizes(self, user: int, position: int, length: int) -> bytes:
        layout = self._places[user].listener.layout
        return wanted_sizes(self._traffic, layout, user, position, length)

    def _control(self, message: wire.Message, now_ns: int) -> None:
        if isinstance(message, wire.Challenge | wire.Reset):
            if self._connection.changes_session(message, now_ns):
                self._timeline.lose_station()
                self._leaving.clear()
                for user in list(self._places):
                    self._drop(user)
                self._membership.start(now_ns)
            return
        if not isinstance(message, wire.Attached | wire.Refused | wire.Ack):
            raise Malformed("not for a mobile")
        if message.token != self._connection.token:
            raise Malformed("not for this session")
        if isinstance(message, wire.Ack):
            self._acknowledged(message, now_ns)
        elif message.seq > self._joining.get(message.user, message.seq):
            if isinstance(message, wire.Attached):
                self._join(message, now_ns)
            else:
                self._events.append(Rejected(message.user, message.reason, message.detail))

    def _synchronise(self, reply: wire.Attached | wire.Ack, now_ns: int) -> None:
        if self._newest_reply < reply.seq <= self._connection.seq:
            self._newest_reply = reply.seq
            if self._timeline.synchronise(reply.frame, now_ns):
                self._renew(now_ns)

    def _join(self, message: wire.Attached, now_ns: int) -> None:
        user, layout = message.user, message.layout
        if layout.scheme not in SCHEMES:
            self._events.append(Rejected(user, "unknown_scheme", layout.scheme))
            return
        if layout.stream not in self._listeners:
            check_layout(layout)
        check_row(layout, message.identity, message.row)
        check_mix(self._traffic, layout, [user])
        if self._class_traffic and message.classes != self._classes.get(user, ()):
            traffic = self._class_traffic(*message.classes) if message.classes else self._traffic
            self._talkers[user], self._classes[user] = Talker(traffic.blocks(user)), message.classes
        listener = self._listeners.get(layout.stream)
        if listener is None:
            listener = self._make_listener(layout, self._options, self.work, self._cpu_clock)
            self._listeners[layout.stream] = listener
        elif listener.layout != layout:
            raise Malformed("a stream with two layouts")
        listener.add(user, message.identity, message.row)
        self._stand(user, listener)
        del self._joining[user]
        self._places[user] = _Place(listener, message.seq)
        self._timeline.period_ns = layout.frame_us * 1000
        self._synchronise(message, now_ns)
        self._unconfirmed.add(user)
        self._demand.start(now_ns)
        self._renew_ns = min(self._renew_ns, now_ns + self._timeline.renewal_ns)
        self.work.setup_bits += row_bits(layout, message.row)
        stands_at = geometry_db(self._geometries[user]) if layout.has_power_budget else None
        self._events.append(
            Joined(user, layout, message.identity, message.row, stands_at, *message.classes)
        )

    def _acknowledged(self, message: wire.Ack, now_ns: int) -> None:
        self._synchronise(message, now_ns)
        self._unconfirmed.difference_update(self._demands.pop(message.seq, ()))
        for user in message.gone:
            if message.seq > self._leaving.get(user, message.seq):
                del self._leaving[user]
            elif user in self._places and message.seq > self._places[user].since_seq:
                self._drop(user)
                self._membership.start(now_ns)

    def _drop(self, user: int) -> None:
        self._vacate(user)
        self._joining[user] = self._connection.seq
        self._events.append(Dropped(user))

    def _vacate(self, user: int) -> None:
        self._unconfirmed.discard(user)
        self._geometries.pop(user, None)
        if place := self._places.pop(user, None):
            place.listener.remove(user)
            if not place.listener.receivers:
                del self._listeners[place.listener.layout.stream]


def _batches(users: Iterable[int], size: int = limits.USERS_PER_REQUEST) -> list[tuple[int, ...]]:
    listed = tuple(users)
    return [listed[start : start + size] for start in range(0, len(listed), size)]
