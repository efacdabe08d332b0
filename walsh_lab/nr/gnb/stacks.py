"""The stacks that are modelled, and which of them a config is for."""

from protocol.support.errors import InputError
from walsh_lab.nr.gnb.configs.config_file import Config
from walsh_lab.nr.gnb.configs.tree import Kind
from walsh_lab.nr.gnb.oai import OpenAirInterface
from walsh_lab.nr.gnb.ocudu import Ocudu
from walsh_lab.nr.gnb.stack import Stack

# Each key is also the field of a stored best split that holds this stack's line.
STACKS: dict[str, Stack] = {"srsran": Ocudu(), "openairinterface": OpenAirInterface()}


def stack_of(config: Config) -> Stack:
    root = config.root
    found = [
        stack
        for stack in STACKS.values()
        if root.kind is Kind.SECTION and any(map(root.child, stack.marks))
    ]
    if not found:
        raise InputError(
            f"{root.source}: found no cell in this {config.syntax.name} file. A config of OCUDU or "
            "srsRAN has cell_cfg or cells, and one of OpenAirInterface has gNBs. "
            "For a split gNB, give the DU's config"
        )
    if len(found) > 1:
        raise InputError(f"{root.source}: it has the settings of two stacks; keep those of one")
    return found[0]
