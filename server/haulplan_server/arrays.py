"""Names for the array types that the server passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
# Unsigned, so that a kernel need not test each index for counting from the end.
Indices = NDArray[np.uint32]
Flags = NDArray[np.bool_]
