"""The station core. Datagrams and frame numbers go in, datagrams come out; no I/O, no clock."""

import random
from collections import Counter
from collections.abc import Collection, Hashable
from functools import partial
from typing import NamedTuple

from bs_daemon.cell.pool_plan import Cell
from bs_daemon.station.demand import check_sizes
from bs_daemon.station.gate import Allowance, Gate, Session
from bs_daemon.station.pool import LivePool
from bs_daemon.station.roster import Change, Roster
from protocol.frame.levels import level_of
from protocol.support import limits
from protocol.support.errors import quoted
from protocol.wire import messages as wire
from protocol.wire.codec import Codec, pack_record, pack_report
from protocol.wire.observation import Breach, Report, Timing, Vitals, unpack_words
from protocol.wire.parts import split
from protocol.wire.schema import Malformed
from protocol.wire.serial import frames_after, wrapped

_THE_FEED = 0


class Broadcast(NamedTuple):
    """The same datagrams for every address. Send it before calling the station again."""

    datagrams: list[bytes]
    addresses: Collection[Hashable]
    pool: LivePool | None = None


class Station:
    """The base station without its socket or clock.

    Pass each datagram to `receive`, which returns the replies. Call `tick` once a frame, and send
    the datagrams that it returns.

    Parameters:
        cell: the planned `Cell`.
        key: the shared key that authenticates messages, if there is one.
        seed: makes session tokens repeatable, and so guessable. Give it only in simulations.
        first_frame: the number of the first frame.

    >>> import walsh_lab as lab
    >>> from bs_daemon import Station, plan_cell
    >>> station = Station(plan_cell(lab.cell_of([(10, 5)])), seed=1)
    >>> station.tick(), station.next_frame  # no mobile has attached, so nothing is sent
    ([], 1)
    """

    def __init__(
        self, cell: Cell, *, key: bytes | None = None, seed: int | None = None, first_frame: int = 0
    ) -> None:
        dice = random.SystemRandom() if seed is None else random.Random(f"station {seed}")
        self.cell = cell
        self.roster = Roster(dice)
        self.roster.arrange(cell)
        self.next_frame = wrapped(first_frame)
        self.drops: Counter[str] = Counter()
        self.carrier_bodies: dict[int, bytes] = {}  # the last frame's chips
        self._codec = Codec(key)
        self._gate = Gate(dice.randbytes(32))
        self._observers: set[Session] = set()
        self._unproven, self._descriptions = Allowance(), Allowance()
        self._served_ns = 0
        self._now_ms = 0

    def reconfigure(self, cell: Cell) -> list[str]:
        """Switch between two frames; gives the pools that changed. Their mobiles attach again."""
        self.cell = cell
        return self.roster.arrange(cell)

    def take_changes(self) -> list[Change]:
        changes, self.roster.changes = self.roster.changes, []
        return changes

    def tick(self, skipped: int = 0) -> list[Broadcast]:
        """Make the next frame, after leaving out `skipped` whose time has passed."""
        pools = self.roster.pools
        if skipped:
            for pool in pools:
                if pool.attached:
                    pool.skip(self.next_frame, skipped)
        frame = wrapped(self.next_frame + skipped)
        self.next_frame = wrapped(frame + 1)
        # Only the time before this frame counts: a request heard since the last is never stale.
        for session in self._gate.expire(self._now_ms - limits.SESSION_MS):
            self._observers.discard(session)
            for user in sorted(session.users):
                self.roster.release(user, "timed_out")
        self._served_ns += self.cell.frame_ns
        self._now_ms = self._served_ns // 1_000_000

        carriers = self.roster.carriers
        for carrier in carriers.values():
            carrier.decide(frame)
        if level_of(self.cell.station).sends_chips:
            self.carrier_bodies = {number: c.body(frame) for number, c in carriers.items()}
        return [self._broadcast(pool, frame) for pool in pools if pool.listeners]

    def report(self, timing: Timing, vitals: Vitals) -> Broadcast:
        """The truth about the last frame, for the observers."""
        if not self._observers:
            return Broadcast([], ())
        report = Report(self.roster.generation, timing, vitals, (), self.breaches)
        body = pack_report(report, [pool.packed_truth() for pool in self.roster.pools])
        part = partial(wire.Feed, self.roster.feed, self.last_frame)
        datagrams = split(self._codec, part, body, self.cell.station.max_datagram)
        return Broadcast(datagrams, {session.address for session in self._observers})

    @property
    def last_frame(self) -> int:
        return wrapped(self.next_frame - 1)

    @property
    def breaches(self) -> tuple[Breach, ...]:
        """The assignments of the last frame that failed their check, and were made anew."""
        return tuple([pool.breach for pool in self.roster.pools if pool.breach])

    @property
    def observed(self) -> bool:
        return bool(self._observers)

    @property
    def sessions(self) -> int:
        return len(self._gate.sessions)

    def receive(self, datagram: bytes, address: Hashable) -> list[bytes]:
        """The replies to send to `address`."""
        try:
            if len(datagram) > limits.MAX_REQUEST_BYTES:
                raise Malformed("too large", "oversized")
            message = self._codec.decode(datagram)
            if isinstance(message, wire.Hello):
                token = self._gate.issue(message.nonce, address, self._now_ms)
                return self._answer_unproven(wire.Challenge(message.nonce, token), datagram)
            if not isinstance(message, wire.Request):
                raise Malformed("not a request")
            session = self._session(message.token, address)
            if session is None:
                self.drops["unknown_token"] += 1
                return self._answer_unproven(wire.Reset(message.token), datagram)
            return self._serve(message, session)
        except Malformed as error:
            self.drops[error.reason] += 1
            return []

    def _broadcast(self, pool: LivePool, frame: int) -> Broadcast:
        sends_chips = level_of(pool.layout).sends_chips
        body = self.carrier_bodies[pool.plan.carrier] if sends_chips else pool.body(frame)
        part = partial(wire.Frame, pool.layout.stream, frame)
        datagrams = split(self._codec, part, body, self.cell.station.max_datagram)
        return Broadcast(datagrams, pool.listeners, pool)

    def _answer_unproven(self, reply: wire.Message, request: bytes) -> list[bytes]:
        if not self._unproven.permits(self._now_ms, limits.UNPROVEN_REPLIES_PER_SECOND):
            raise Malformed("too many strangers", "rate")
        datagram = self._codec.encode(reply)
        if len(datagram) > len(request):
            raise Malformed("too short to answer")
        return [datagram]

    def _session(self, token: bytes, address: Hashable) -> Session | None:
        if session := self._gate.sessions.get(token):
            # No reset here: it could be passed on to the token's owner.
            if session.address != address:
                raise Malformed("a token from another address", "wrong_address")
            return session
        if not self._gate.proves(token, address, self._now_ms):
            return None
        if self.sessions >= limits.MAX_SESSIONS:
            raise Malformed("too many sessions", "full")
        return self._gate.open(token, address, self._now_ms)

    def _serve(self, request: wire.Request, session: Session) -> list[bytes]:
        if isinstance(request, wire.Observe):
            subjects = [_THE_FEED]
        else:
            subjects = [user for user in request.users if user in self.roster.seats]
        news = session.news_among(subjects, request.seq)
        # Before the rate limit, so that replays cannot use up the session's allowance.
        if not news and request.seq <= session.highest_seq:
            raise Malformed("nothing new", "replayed")
        rate = limits.SESSION_REQUESTS_PER_SECOND + len(session.users)
        if not session.allowance.permits(self._now_ms, rate):
            raise Malformed("too many requests", "rate")
        self._gate.heard(session, request.seq, self._now_ms)

        if isinstance(request, wire.Observe):
            return self._observe(request, session)
        if isinstance(request, wire.Attach):
            users = [u for u in request.users if u in news or u not in self.roster.seats]
            return [self._codec.encode(self._attach(u, request, session)) for u in users]
        held = news & session.users
        if isinstance(request, wire.Demand):
            self._post_demand(request, held)
        else:
            for user in sorted(held):
                self.roster.release(user, "detached")
        gone = tuple([user for user in request.users if user not in session.users])
        return [self._codec.encode(wire.Ack(session.token, request.seq, self.next_frame, gone))]

    def _attach(
        self, user: int, request: wire.Attach, session: Session
    ) -> wire.Attached | wire.Refused:
        seq = request.seq
        if user not in self.roster.seats:
            return wire.Refused(session.token, seq, user, "unknown_user", self.roster.known_users)
        pool, identity = self.roster.seats[user]
        if pool.revision > request.level:
            return _too_old(request, user, pool)
        holder = self.roster.holders.get(user, session)
        silent_ms = self._now_ms - holder.heard_ms - self.cell.station.frame_ms
        if holder is not session and silent_ms < limits.TAKEOVER_MS:
            return wire.Refused(session.token, seq, user, "in_use", "")
        self.roster.seat(user, session)
        place = identity, pool.scheduler.row(identity), pool.layout, pool.classes_of(identity)
        return wire.Attached(session.token, seq, self.next_frame, user, *place)

    def _post_demand(self, request: wire.Demand, held: set[int]) -> None:
        sizes = request.sizes or [b""] * len(request.users)
        if not len(request.wants) == len(sizes) == len(request.users):
            raise Malformed("one plan for each user")
        if len(request.geometry) not in (0, 2 * len(request.users)):
            raise Malformed("one geometry for each user")
        plans = [
            (*self.roster.seats[user], wants, own_sizes)
            for user, wants, own_sizes in zip(request.users, request.wants, sizes, strict=True)
            if user in held
        ]
        for pool, _, wants, own_sizes in plans:
            if own_sizes:
                check_sizes(wants, own_sizes, len(pool.plan.pool_codes.factors))
        lead = frames_after(request.first, self.next_frame)
        for pool, identity, wants, own_sizes in plans:
            pool.demand.post(identity, self.next_frame, lead, wants, own_sizes)
        for user, word in zip(request.users, unpack_words(request.geometry), strict=False):
            if user in held:
                pool, identity = self.roster.seats[user]
                pool.report_geometry(identity, word)

    def _observe(self, request: wire.Observe, session: Session) -> list[bytes]:
        token, seq = session.token, request.seq
        if session not in self._observers and len(self._observers) >= limits.MAX_OBSERVERS:
            detail = f"the limit is {limits.MAX_OBSERVERS}"
            return [self._codec.encode(wire.Refused(token, seq, 0, "too_many_observers", detail))]
        for pool in self.roster.pools if request.describe else ():
            if pool.revision > request.level:
                return [self._codec.encode(_too_old(request, 0, pool))]
        self._observers.add(session)
        if not request.describe:
            return [self._codec.encode(wire.Ack(token, seq, self.next_frame, ()))]
        if not self._descriptions.permits(self._now_ms, limits.DESCRIPTIONS_PER_SECOND):
            raise Malformed("too many descriptions", "rate")
        body = pack_record(self.roster.directory(request.pool))
        part = partial(wire.Description, token, seq)
        return split(self._codec, part, body, self.cell.station.max_datagram)


def _too_old(request: wire.Attach | wire.Observe, user: int, pool: LivePool) -> wire.Refused:
    detail = (
        f"(pool {quoted(pool.plan.name)} runs {pool.layout.scheme} in a form that needs a client "
        f"of protocol revision {pool.revision}: upgrade walsh-pools)"
    )
    return wire.Refused(request.token, request.seq, user, "client_too_old", detail)
