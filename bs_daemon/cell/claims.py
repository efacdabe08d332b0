"""Claiming a pool's users and codes, so that no two pools share a user or clash on a carrier."""

from bs_daemon.cell.keys import PoolSettings
from protocol.air.code_tree import CodeTree
from protocol.air.formats import BASE_FACTOR, CHIP_FACTORS
from protocol.codes.own import OWN_FACTOR
from protocol.codes.tree import ovsf_to_hadamard
from protocol.support import limits
from protocol.support.errors import InputError, counted, quoted


def claim_users(users: list[int], name: str, pool_of_user: dict[int, str]) -> None:
    for user in users:
        if not 1 <= user <= limits.MAX_USER_NUMBER:
            raise InputError(
                f"user {user}: users are numbered from 1 to the limit of {limits.MAX_USER_NUMBER:,}"
            )
        if pool_of_user.get(user) == name:
            raise InputError(f"user {user} is listed twice")
        if user in pool_of_user:
            raise InputError(f"user {user} is also in pool {quoted(pool_of_user[user])}")
        pool_of_user[user] = name


def check_factor(factor: int, chips: bool) -> None:
    """Refuse an impossible factor. A power budget needs one for `chips`, even at code level."""
    least, most = (CHIP_FACTORS[0], CHIP_FACTORS[-1]) if chips else (1, limits.MAX_SPREADING_FACTOR)
    if not least <= factor <= most or factor.bit_count() != 1:
        raise InputError(
            f"spreading_factor = {factor}: it must be a power of two from {least} to {most}"
            + (" at chip level, or with a power budget" if chips else "")
        )


def check_own_codes(pool: PoolSettings) -> None:
    """Refuse own codes that cannot be cut from the pool's codes, or that leave it none to share."""
    n, factor = len(pool.users), pool.spreading_factor
    if pool.factors:
        raise InputError("own_codes is for codes of one size, so give it or 'factors', not both")
    if factor >= OWN_FACTOR:
        raise InputError(
            f"own codes have factor {OWN_FACTOR}, and cannot be cut from {len(pool.codes):,} codes "
            f"of spreading_factor {factor}: it must be {OWN_FACTOR // 2} or less"
        )
    if not pool.shared_codes:
        each = OWN_FACTOR // factor
        raise InputError(
            f"own codes leave no code to share: a code of factor {factor} holds {each} of them, so "
            f"those of {counted(n, 'user')} take {pool.own_code_parents:,}, and the pool has "
            f"{counted(len(pool.codes), 'code')}"
        )


def claim_codes(
    tree: CodeTree[str], pool: PoolSettings, name: str, codes: list[int], factor: int
) -> list[int]:
    """Take `codes` on the pool's carrier, and give their Hadamard rows."""
    ovsf = pool.numbering == "ovsf"
    rows: dict[int, None] = {}
    for code in codes:
        if code >= factor:
            raise InputError(
                f"code {code} does not exist at spreading_factor {factor}, "
                f"whose codes are 0 to {factor - 1}"
            )
        row = ovsf_to_hadamard(code, factor) if ovsf else code
        label = f"{'OVSF ' if ovsf else ''}code {code} at factor {factor}"
        if row in rows:
            raise InputError(f"code {code} is listed twice")
        if owner := tree.clash(factor, row):
            raise InputError(
                f"{label} is shared with, or not orthogonal to, {owner} on carrier {pool.carrier}"
            )
        tree.take(factor, row, f"{label} of pool {quoted(name)}")
        rows[row] = None
    return list(rows)


def take_control_codes(tree: CodeTree[str], most: int, name: str) -> list[int]:
    """Take the lowest free codes of factor 64."""
    rows = [row for row in range(BASE_FACTOR) if not tree.clash(BASE_FACTOR, row)][:most]
    for row in rows:
        tree.take(BASE_FACTOR, row, f"control code {row} of pool {quoted(name)}")
    return rows
