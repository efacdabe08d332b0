"""`walsh-lab play`: several schemes side by side, on the frames that a person chooses."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ms_client.mobile.traffic import Talker, Trace, Traffic
from protocol.support import limits
from protocol.support.errors import InputError, RunError, counted, lookup, quoted
from walsh_lab.live.web.picture import Controls, News, Picture
from walsh_lab.live.web.play_panel import panel
from walsh_lab.live.web.play_setup import Setup, offered_variants, variant_named
from walsh_lab.live.web.play_totals import totals
from walsh_lab.live.web.played_pool import PlayedPool
from walsh_lab.report.variant_table import codes_text
from walsh_lab.scenario.conditions import OWN_CODES
from walsh_lab.stats.counts import Count

_ONLY_CLICKS = "clicks"
_USUAL_SPEED, _MOST_SPEED = 5, 50  # frames a second; 50 is real time
_IDLE_S = 1.0
_TRAFFIC = {"voice": "talk spurts", "independent": "packets", _ONLY_CLICKS: "only my clicks"}
_FIELDS = {
    "users": "Users",
    "codes": "Codes",
    "wait": "Frames of waiting",
    "follow": "Follow mobile",
    "traffic": "Traffic",
    "activity": "Activity",
    "speed": "Frames a second",
}
_LEGEND = {
    "active": "active user",
    "shaded": "code read",
    "chosen": "code chosen",
    "dotted": "in the table",
    "moved": "moved",
    "followed": "mobile followed",
    "blocked": "blocked",
    "waiting": "waiting",
    "short": "users with too few codes",
    "short-codes": "their codes",
}


class _RandomUsers:
    """The studies' traffic for this seed, a frame at a time."""

    def __init__(self, setup: Setup) -> None:
        users = range(1, setup.users + 1)
        self._traffic = setup.workload.traffic([users], setup.seed)
        self._talkers = {user: Talker(self._traffic.blocks(user)) for user in users}
        self.frame = -1
        self.active: set[int] = set()
        self.step()

    def step(self) -> None:
        self.frame += 1
        self.active = {u for u, talker in self._talkers.items() if talker.window(self.frame, 1)}

    def opening_with(self, active: set[int]) -> Traffic:
        """Traffic whose first frame has these users: the studies' own, if that does."""
        if self.frame == 0 and active == self.active:
            return self._traffic
        return Trace(1, {user: {0: int(user in active)} for user in self._talkers})


class PlayScene:
    def __init__(self, setup: Setup) -> None:
        self.version = 0
        self._offered = offered_variants(setup)
        self._followed, self._speed, self._is_random = 1, _USUAL_SPEED, True
        self._playing, self._due_s = False, 0.0
        self._clicked: set[int] = set()  # the active users whom a click turned on
        self._news: News = {"count": 0, "text": ""}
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
        action = lookup("action", name, self._actions())
        pools, before = self.pools, self._settings().get(name)
        if value.strip() == before:  # as when a refused value is put right
            return
        field = _FIELDS.get(name, "The scheme")
        try:
            action(value)
        except InputError as error:
            stays = f"{field} stays at {_TRAFFIC.get(before, before)}: " if before else ""
            raise InputError(f"{stays}{error}") from None
        if self.pools is not pools:
            text = "Another tab reset the totals."
            if now := self._settings().get(name):
                change = " to ".join(_TRAFFIC.get(own, own) for own in (str(before), now))
                text = f"{field} went from {change} in another tab, so the totals started again."
            self._news = {"count": self._news["count"] + 1, "text": text, "action": (name, value)}
        self.version += 1

    def _actions(self) -> dict[str, Callable[[str], None]]:
        actions: dict[str, Callable[[str], None]] = {
            "toggle": self._toggle,
            "clear": lambda _: self._click(self.active),
            "step": lambda _: self._step(),
            "play": lambda _: self._set_playing(True),
            "pause": lambda _: self._set_playing(False),
            "reset": lambda _: self._change(self._setup),
            "follow": self._follow,
            "speed": self._set_speed,
            "users": self._set_users,
            "codes": self._set_codes,
            "wait": self._set_wait,
            "traffic": self._set_traffic,
            "activity": self._set_activity,
        }
        for place in range(len(self.pools)):
            actions[f"scheme-{place + 1}"] = partial(self._set_scheme, place)
        return actions

    def picture(self) -> Picture:
        return {
            "headline": self._headline(),
            "totals": totals(self._named(), self._conditions()),
            "panels": [panel(name, played, self._followed) for name, played in self._named()],
            "legend": _LEGEND,
            "controls": self._controls(),
            "news": self._news,
        }

    def _named(self) -> list[tuple[str, PlayedPool]]:
        return list(zip([own.name for own in self._setup.variants], self.pools, strict=True))

    def _headline(self) -> str:
        users = f"{len(self.active):,} of {counted(self._setup.users, 'user')}"
        return f"Frame {self.pools[0].totals[Count.FRAMES]:,} has {users} active."

    def _conditions(self) -> str:
        setup, settings = self._setup, self._settings()
        traffic = "your clicks"
        if self._is_random:
            traffic = f"{_TRAFFIC[settings['traffic']]} at activity {settings['activity']}"
            traffic += f", seed {setup.seed}"
            traffic += f", from their frame {self._first + 1:,}" if self._first else ""
            traffic += ", and your clicks" if self._has_clicks else ""
        codes = codes_text(setup.codes, self.pools[0].totals[Count.OWN_CODE_PARENTS])
        own_codes = f"{OWN_CODES}; " if setup.pool.own_codes else ""
        return (
            f"Totals of {counted(self.pools[0].totals[Count.FRAMES], 'frame')}: "
            f"{counted(setup.users, 'user')} on {codes}; {traffic}; "
            f"{own_codes}control codes are extra."
        )

    def _settings(self) -> dict[str, str]:
        """Return what each field holds, by the name of its action."""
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
        schemes = {f"scheme-{place}": own.name for place, own in enumerate(setup.variants, 1)}
        return {name: str(value) for name, value in settings.items()} | schemes

    def _controls(self) -> Controls:
        return {
            "settings": self._settings(),
            "schemes": list(dict.fromkeys([*self._offered, *(name for name, _ in self._named())])),
            "playing": self._playing,
            "users": self._setup.users,
            "active": sorted(self.active),
        }

    def _step(self) -> None:
        """Run the next frame. A click holds until the user's own traffic next starts or stops."""
        before = self._random.active
        if self._is_random:
            self._random.step()
        now = self._random.active
        self._run_frame((self.active | (now - before)) - (before - now))

    def _toggle(self, text: str) -> None:
        try:
            user = self._user(text)
        except InputError:
            raise InputError(f"There is no user {quoted(text)} in this pool") from None
        self._click({user})

    def _click(self, users: set[int]) -> None:
        self._clicked |= users
        self._has_clicks = True
        self._run_frame(self.active ^ users)

    def _run_frame(self, active: set[int]) -> None:
        self.active = active
        self._clicked &= active
        try:
            for played in self.pools:
                played.step(active)
        except InputError as error:  # a plugin's fault, which leaves the pools out of step
            raise RunError(str(error)) from None

    def _start(self, setup: Setup, random: _RandomUsers, active: set[int]) -> None:
        """Start all the pools again, so that their totals are over the same frames."""
        self.pools = setup.start(random.opening_with(active))
        self._setup, self._random, self.active = setup, random, active
        self._first, self._has_clicks = random.frame, active != random.active
        self._clicked &= active
        self._followed = min(self._followed, setup.users)

    def _start_afresh(self, setup: Setup) -> None:
        random = _RandomUsers(setup)
        clicked = {user for user in self._clicked if user <= setup.users}
        self._start(setup, random, random.active if self._is_random else clicked)

    def _change(self, setup: Setup) -> None:
        self._start(setup, self._random, self.active)

    def _set_users(self, text: str) -> None:
        self._start_afresh(replace(self._setup, users=_whole(text, 1, limits.MAX_PLAYED_USERS)))

    def _set_codes(self, text: str) -> None:
        self._change(replace(self._setup, codes=_whole(text, 1, limits.MAX_POOL_CODES)))

    def _set_wait(self, text: str) -> None:
        self._change(self._setup.with_wait(_whole(text, 0, limits.MAX_WAIT)))

    def _set_scheme(self, place: int, name: str) -> None:
        self._change(self._setup.with_variant(place, variant_named(name, self._offered)))

    def _set_traffic(self, model: str) -> None:
        setup = self._setup
        if model != _ONLY_CLICKS:
            setup = replace(setup, workload=replace(setup.workload, model=model))
        self._is_random = model != _ONLY_CLICKS
        self._start_afresh(setup)

    def _set_activity(self, text: str) -> None:
        is_number = re.fullmatch(r"[0-9]+|[0-9]*[.,][0-9]+", text.strip())
        if not is_number or (activity := float(text.replace(",", "."))) > 1:
            raise InputError("give a share of the time from 0 to 1, such as 0.4")
        workload = replace(self._setup.workload, activity=activity)
        self._start_afresh(replace(self._setup, workload=workload))

    def _set_playing(self, playing: bool) -> None:
        self._playing = playing

    def _set_speed(self, text: str) -> None:
        self._speed = _whole(text, 1, _MOST_SPEED)

    def _follow(self, text: str) -> None:
        self._followed = self._user(text)

    def _user(self, text: str) -> int:
        return _whole(text, 1, self._setup.users)


def _whole(text: str, least: int, most: int) -> int:
    """Parse a whole number that was typed into the page.

    >>> _whole(" 1,000 ", 1, 2000)
    1000
    """
    is_number = re.fullmatch(r"[0-9]{1,18}|[0-9]{1,3}(,[0-9]{3}){1,5}", text.strip())
    if not is_number or not least <= (number := int(text.replace(",", ""))) <= most:
        raise InputError(f"give a whole number from {least:,} to {most:,}")
    return number
