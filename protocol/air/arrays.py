"""Names for the array types of the signal chain."""

import numpy as np
from numpy.typing import NDArray

BitArray = NDArray[np.uint8]
Samples = NDArray[np.float32]
SoftBits = NDArray[np.int8]
Metrics = NDArray[np.int32]
