"""The types that kernels work on."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int64]
Records: TypeAlias = NDArray[np.void]
# One element of a structured array: kernels change it in place, and name its fields with a dot.
Record: TypeAlias = Any
