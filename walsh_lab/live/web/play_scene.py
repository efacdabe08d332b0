"""`walsh-lab play`: several schemes side by side, on the frames that a person chooses."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ms_client.mobile.traffic import Talker, Trace, Traffic
from protocol.support.errors import InputError, RunError, counted, lookup, quoted
from walsh_lab.live.web.picture import Controls, Picture
from walsh_lab.live.web.play_panel import cost_text, panel
from walsh_lab.live.web.play_setup import Setup, offered_variants, variant_named
from walsh_lab.live.web.played_pool import PlayedPool
from walsh_lab.stats.counts import Count

_ONLY_CLICKS = "clicks"
_USUAL_SPEED, _MOST_SPEED = 5, 50  # frames a second; 50 is real time
_IDLE_S = 1.0
_LEGEND = {
    "shaded": "code tried",
    "chosen": "code chosen",
    "dotted": "in the table",
    "moved": "moved",
    "followed": "mobile followed",
    "blocked": "blocked",
    "waiting": "waiting",
    "short": "these users share too few codes",
}


class _RandomUsers:
    """The studies' traffic for this seed, a frame at a time."""

    def __init__(self, setup: Setup) -> None:
        users = range(1, setup.users + 1)
        self._traffic = setup.workload.traffic([users], setup.seed)
        self._talkers = {user: Talker(self._traffic.blocks(user)) for user in users}
        self._frame = -1
        self.active: set[int] = set()
        self.step()

    def step(self) -> None:
        self._frame += 1
        self.active = {u for u, talker in self._talkers.items() if talker.window(self._frame, 1)}

    def opening_with(self, active: set[int]) -> Traffic:
        """Traffic whose first frame has these users: the studies' own, if that does."""
        if self._frame == 0 and active == self.active:
            return self._traffic
        return Trace(1, {user: {0: int(user in active)} for user in self._talkers})


class PlayScene:
    def __init__(self, setup: Setup) -> None:
        self.version = 0
        self._offered = offered_variants(setup.variants)
        self._followed, self._speed, self._is_random = 1, _USUAL_SPEED, True
        self._playing, self._due_s = False, 0.0
        self._start_afresh(setup)
        self._followed = min(self.active, default=1)

    def advance(self, now_s: float) -> float:
        if not self._playing:
            return _IDLE_S
        if now_s >= self._due_s:
            period_s = 1 / self._speed
            # Frames that a large pool had no time for are not made up.
            self._due_s = max(self._due_s + period_s, now_s + period_s / 2)
            self._step()
            self.version += 1
        return self._due_s - now_s

    def act(self, name: str, value: str) -> None:
        actions: dict[str, Callable[[str], None]] = {
            "toggle": lambda user: self._run_frame(self.active ^ {self._user(user)}),
            "clear": lambda _: self._run_frame(set()),
            "step": lambda _: self._step(),
            "play": lambda _: self._set_playing(True),
            "pause": lambda _: self._set_playing(False),
            "reset": lambda _: self._start(self._setup, self._random, self.active),
            "follow": self._follow,
            "speed": self._set_speed,
            "users": self._set_users,
            "codes": lambda text: self._change(replace(self._setup, codes=_whole("codes", text))),
            "wait": lambda text: self._change(self._setup.with_wait(_whole("wait", text))),
            "traffic": self._set_traffic,
            "activity": self._set_activity,
        }
        for place in range(len(self.pools)):
            actions[f"scheme-{place + 1}"] = partial(self._set_scheme, place)
        lookup("action", name, actions)(value)
        self.version += 1

    def picture(self) -> Picture:
        return {
            "headline": self._headline(),
            "panels": [panel(name, played, self._followed) for name, played in self._named()],
            "legend": _LEGEND,
            "controls": self._controls(),
        }

    def _named(self) -> list[tuple[str, PlayedPool]]:
        return list(zip([own.name for own in self._setup.variants], self.pools, strict=True))

    def _headline(self) -> str:
        frame = self.pools[0].totals[Count.FRAMES]
        costs = [cost_text(name, played) for name, played in self._named()]
        users = f"{len(self.active):,} of {counted(self._setup.users, 'user')}"
        return " ".join([f"Frame {frame:,} has {users} active.", *costs])

    def _controls(self) -> Controls:
        setup = self._setup
        settings = {
            "users": setup.users,
            "codes": setup.codes,
            "wait": setup.pool.max_wait or 0,
            "traffic": setup.workload.model.strip().lower() if self._is_random else _ONLY_CLICKS,
            "activity": f"{setup.workload.activity:g}",
            "speed": self._speed,
            "follow": self._followed,
        }
        return {
            "settings": {name: str(value) for name, value in settings.items()},
            "schemes": list(dict.fromkeys([*self._offered, *(name for name, _ in self._named())])),
            "playing": self._playing,
            "users": setup.users,
            "active": sorted(self.active),
        }

    def _step(self) -> None:
        """Run the next frame. A click holds until the user's own traffic next starts or stops."""
        before = self._random.active
        if self._is_random:
            self._random.step()
        now = self._random.active
        self._run_frame((self.active | (now - before)) - (before - now))

    def _run_frame(self, active: set[int]) -> None:
        self.active = active
        try:
            for played in self.pools:
                played.step(active)
        except InputError as error:  # a plugin's fault, which leaves the pools out of step
            raise RunError(str(error)) from None

    def _start(self, setup: Setup, random: _RandomUsers, active: set[int]) -> None:
        """Start all the pools again, so that their totals are over the same frames."""
        self.pools = setup.start(random.opening_with(active))
        self._setup, self._random, self.active = setup, random, active
        self._followed = min(self._followed, setup.users)

    def _start_afresh(self, setup: Setup) -> None:
        random = _RandomUsers(setup)
        self._start(setup, random, random.active)

    def _change(self, setup: Setup) -> None:
        self._start(setup, self._random, self.active)

    def _set_users(self, text: str) -> None:
        self._start_afresh(replace(self._setup, users=_whole("users", text)))

    def _set_scheme(self, place: int, name: str) -> None:
        self._change(self._setup.with_variant(place, variant_named(name, self._offered)))

    def _set_traffic(self, model: str) -> None:
        if model != _ONLY_CLICKS:
            workload = replace(self._setup.workload, model=model)
            self._start_afresh(replace(self._setup, workload=workload))
        self._is_random = model != _ONLY_CLICKS

    def _set_activity(self, text: str) -> None:
        if not re.fullmatch(r"[0-9]+|[0-9]*[.,][0-9]+", text.strip()):
            raise InputError(f"activity {quoted(text)}: give a share of the time, such as 0.4")
        workload = replace(self._setup.workload, activity=float(text.replace(",", ".")))
        self._start_afresh(replace(self._setup, workload=workload))

    def _set_playing(self, playing: bool) -> None:
        self._playing = playing

    def _set_speed(self, text: str) -> None:
        if not 1 <= (speed := _whole("speed", text)) <= _MOST_SPEED:
            raise InputError(f"speed {speed}: give 1 to {_MOST_SPEED} frames a second")
        self._speed = speed

    def _follow(self, text: str) -> None:
        self._followed = self._user(text)

    def _user(self, text: str) -> int:
        if not 1 <= (user := _whole("user", text)) <= self._setup.users:
            raise InputError(f"there is no user {user:,}: give 1 to {self._setup.users:,}")
        return user


def _whole(what: str, text: str) -> int:
    """Parse a whole number that was typed into the page.

    >>> _whole("users", " 1,000 ")
    1000
    """
    if not re.fullmatch(r"[0-9]{1,18}|[0-9]{1,3}(,[0-9]{3}){1,5}", text.strip()):
        raise InputError(f"{what}: {quoted(text)} is not a whole number, such as 10")
    return int(text.replace(",", ""))
