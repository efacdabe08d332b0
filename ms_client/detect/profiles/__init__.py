"""The channel profiles, by name. Register a new one in `PROFILES`."""

from functools import lru_cache

from ms_client.detect.profiles.flat import FlatFading
from ms_client.detect.profiles.multipath import Multipath
from ms_client.detect.profiles.profile import Profile
from ms_client.detect.profiles.static import Static
from protocol.radio.taps import FLAT, NAMED_TAPS, STATIC, is_tap_list, parse_taps
from protocol.support.errors import one_of

__all__ = ["FLAT", "PROFILES", "STATIC", "Profile", "profile_key", "profile_of"]


class _Profiles(dict[str, Profile]):
    """The channel profiles by name, for `ReceiverOptions(profile=...)`. You may add your own.

    >>> import walsh_lab as lab
    >>> lab.PROFILES["three-path"].description
    'three-path Rayleigh fading'
    """


PROFILES = _Profiles(
    {
        STATIC: Static(),
        FLAT: FlatFading(),
        "two-path": Multipath(NAMED_TAPS["two-path"], "two-path Rayleigh fading"),
        "three-path": Multipath(NAMED_TAPS["three-path"], "three-path Rayleigh fading"),
    }
)


def profile_key(text: str) -> str:
    """A name in `PROFILES`, or a checked list of taps."""
    if text.strip().lower() not in PROFILES and is_tap_list(text):
        return str(parse_taps(text))
    return one_of("profile", text, PROFILES)


def profile_of(key: str) -> Profile:
    return PROFILES[key] if key in PROFILES else _own_taps(key)


@lru_cache(maxsize=16)
def _own_taps(text: str) -> Profile:
    return Multipath(parse_taps(text))
