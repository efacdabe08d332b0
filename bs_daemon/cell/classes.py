"""Which class each user is in, and the classes of a pool that grows."""

from collections.abc import Sequence
from typing import NamedTuple

from bs_daemon.cell.keys import ClassSettings, PoolSettings
from protocol.support.errors import InputError, counted, quoted
from protocol.wire.user_class import UNCLASSED, UserClass

Classes = dict[UserClass, list[int]]  # the users of each


class PoolClass(NamedTuple):
    """The users of one pool that are in one class."""

    kind: UserClass
    identities: tuple[int, ...]
    max_wait: int  # the class's, or else the pool's


def users_by_class(classes: Sequence[ClassSettings], pools: Sequence[PoolSettings]) -> Classes:
    """Return the pools' users in each class, if there are classes, and then any in none."""
    if not classes:
        return {}
    in_pools = dict.fromkeys(user for pool in pools for user in pool.users)
    found: Classes = {}
    class_of: dict[int, str] = {}
    for own in classes:
        place = f"class {quoted(own.name)}"
        if own.name in (kind.name for kind in found):
            raise InputError(f"{place}: two classes have this name")
        for user in own.users:
            if class_of.setdefault(user, own.name) != own.name:
                raise InputError(f"{place}: user {user} is also in class {quoted(class_of[user])}")
        found[own.kind] = [user for user in in_pools if class_of.get(user) == own.name]
        if not found[own.kind]:
            raise InputError(f"{place}: none of its users is in any pool")
    if rest := [user for user in in_pools if user not in class_of]:
        found[UserClass(UNCLASSED)] = rest
    return found


def classes_in(pool: PoolSettings, kind_of: dict[int, UserClass]) -> tuple[PoolClass, ...]:
    """Return the classes that have users in the pool, from each user's class."""
    identities: dict[UserClass, list[int]] = {}
    for identity, user in enumerate(pool.users if kind_of else (), 1):
        identities.setdefault(kind_of[user], []).append(identity)
    return tuple(
        PoolClass(kind, tuple(own), kind.keys.get("max_wait", pool.max_wait))
        for kind, own in identities.items()
    )


def in_proportion(classes: Classes, order: Sequence[int], users: int) -> Classes:
    """Share users 1 to `users` among the classes, as those of the pool in `order` are shared.

    Each class keeps its places in the pool too, since a table may treat neighbours alike.
    """
    if users < len(classes):
        raise InputError(f"{counted(users, 'user')} cannot be shared among {len(classes)} classes")
    sizes = dict.fromkeys(classes, 1)
    for _ in range(users - len(sizes)):  # Sainte-Laguë's rule, under which no class ever shrinks
        sizes[max(sizes, key=lambda kind: len(classes[kind]) / (2 * sizes[kind] + 1))] += 1
    place_of = {user: place for place, user in enumerate(order)}
    places = [
        (place_of[own[(2 * index + 1) * len(own) // (2 * sizes[kind])]], kind)
        for kind, own in classes.items()
        for index in range(sizes[kind])
    ]
    grown: Classes = {kind: [] for kind in classes}
    for user, (_, kind) in enumerate(sorted(places), 1):
        grown[kind].append(user)
    return grown
