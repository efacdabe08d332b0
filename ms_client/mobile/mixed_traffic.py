"""The traffic of a cell with classes: each class has its own model, and other users the run's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ms_client.mobile.traffic import (
    DEFAULT_ACTIVITY,
    MEAN_SPURT_FRAMES,
    Independent,
    Mix,
    Traffic,
    Voice,
)
from protocol.support.errors import InputError, quoted
from protocol.wire.user_class import INDEPENDENT, VOICE, UserClass, check_flags_reach_a_user

Model = Voice | Independent
_USUAL = {"traffic": VOICE, "activity": DEFAULT_ACTIVITY, "spurt_frames": MEAN_SPURT_FRAMES}


@dataclass(frozen=True)
class Mixed:
    """Models with the users of each. They have one seed and one mix, which are the run's."""

    parts: tuple[tuple[Model, tuple[int, ...]], ...]

    @cached_property
    def _models(self) -> dict[int, Model]:
        return {user: model for model, users in self.parts for user in users}

    def of(self, user: int) -> Model:
        return self._models[user]

    def blocks(self, user: int) -> Iterator[int]:
        return self.of(user).blocks(user)

    @property
    def memory_frames(self) -> float:
        return max(model.memory_frames for model, _ in self.parts)

    @property
    def mean_activity(self) -> float:
        return sum(model.activity * len(users) for model, users in self.parts) / len(self._models)

    @property
    def seed(self) -> int:
        return self.parts[0][0].seed

    @property
    def mix(self) -> Mix:
        return self.parts[0][0].mix


def traffic_of(traffic: Traffic, user: int) -> Traffic:
    """Return the model that one user follows."""
    return traffic.of(user) if isinstance(traffic, Mixed) else traffic


def with_classes(traffic: Traffic, classes: Mapping[UserClass, Sequence[int]]) -> Traffic:
    """Return the run's traffic, with what each class sets in place of that for its users.

    `classes` must hold every user. Traffic that they contradict is refused.
    """
    setting = [kind for kind in classes if kind.sets_traffic]
    if not setting or isinstance(traffic, Mixed):
        return traffic
    if not isinstance(traffic, Voice | Independent):
        raise InputError(
            f"--trace or --active says when every user is active, which contradicts class "
            f"{quoted(setting[0].name)}. Leave it out, or the class's traffic and activity"
        )
    given = {key: value for key, value in _keys_of(traffic).items() if value != _USUAL[key]}
    check_flags_reach_a_user(classes, given)
    return Mixed(tuple((model_of(kind, traffic), tuple(users)) for kind, users in classes.items()))


def model_of(kind: UserClass, run: Model) -> Model:
    """Return a class's model. What it does not set is as in the run's."""
    if not kind.sets_traffic:
        return run
    keys: dict[str, Any] = _USUAL | _keys_of(run) | kind.keys
    if keys["traffic"] == INDEPENDENT:
        return Independent(keys["activity"], run.seed, run.mix)
    return Voice(keys["activity"], run.seed, keys["spurt_frames"], run.mix)


def _keys_of(model: Model) -> dict[str, Any]:
    if isinstance(model, Independent):
        return {"traffic": INDEPENDENT, "activity": model.activity}
    return {"traffic": VOICE, "activity": model.activity, "spurt_frames": model.spurt_frames}
