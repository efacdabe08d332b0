"""The channel profiles, by name. Register a new one in `PROFILES`."""

from ms_client.detect.profiles.flat import FlatFading
from ms_client.detect.profiles.profile import Profile
from ms_client.detect.profiles.static import Static

__all__ = ["FLAT", "PROFILES", "STATIC", "Profile"]

STATIC, FLAT = "static", "flat"
PROFILES: dict[str, Profile] = {STATIC: Static(), FLAT: FlatFading()}
