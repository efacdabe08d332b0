"""Whether the C kernels are in use. Each has a plain twin that it is tested against."""

import os
from importlib.util import find_spec

PLAIN_VARIABLE = "WALSH_POOLS_PLAIN"


def is_built(kernel: str) -> bool:
    return not os.environ.get(PLAIN_VARIABLE) and find_spec(kernel) is not None
