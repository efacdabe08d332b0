"""A class of users: the keys that it sets, as the station tells them to mobiles and observers."""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, NamedTuple

from protocol.support import limits
from protocol.support.errors import InputError, quoted
from protocol.wire.schema import Malformed, Within

UNCLASSED = "unclassed"  # the name of the users in no class, in a cell that has classes
VOICE, INDEPENDENT = "voice", "independent"
TRAFFIC_NAMES = {VOICE: VOICE, INDEPENDENT: INDEPENDENT, "packets": INDEPENDENT}
_Text = Annotated[str, Within(0, 24)]
_KINDS: dict[str, Callable[[str], object]] = {
    "traffic": TRAFFIC_NAMES.__getitem__,
    "activity": float,
    "spurt_frames": float,
    "max_wait": int,
}


class UserClass(NamedTuple):
    """Each key is text, since the wire has no fractions. One that is empty is left to the run."""

    name: Annotated[str, Within(1, limits.MAX_NAME_BYTES)]
    traffic: _Text = ""
    activity: _Text = ""
    spurt_frames: _Text = ""
    max_wait: _Text = ""

    @property
    def keys(self) -> dict[str, Any]:
        """The keys that it sets, with their values."""
        try:
            return {key: kind(text) for key, kind in _KINDS.items() if (text := getattr(self, key))}
        except (KeyError, ValueError):
            raise Malformed("a class that this release cannot read", "version") from None

    @property
    def sets_traffic(self) -> bool:
        return bool(self.traffic or self.activity)

    def overruling(self, key: str) -> str | None:
        """Return the key by which it leaves the run's value of this one unused, if any."""
        if key == "spurt_frames" and self.traffic == INDEPENDENT:
            return "traffic"
        return key if key in self.keys else None


def check_flags_reach_a_user(classes: Collection[UserClass], flags: Mapping[str, Any]) -> None:
    """Refuse a flag that every user's class overrules, unless they all agree with it."""
    for key, value in flags.items():
        by_class = {own: own.overruling(key) for own in classes}
        for own, own_key in by_class.items() if all(by_class.values()) else ():
            if own.keys.get(key) != value:
                flag = f"--{key.replace('_', '-')} {str(value).removesuffix('.0')}"
                flag += f" or +wait:{value}" if key == "max_wait" else ""
                raise InputError(
                    f"{flag} contradicts class {quoted(own.name)}, which has {own_key} = "
                    f"{getattr(own, str(own_key))}, and no user is left for it to apply to. "
                    "Leave it out, or change the class in the config"
                )
