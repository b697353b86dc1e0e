"""Type names for the arrays that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Places: TypeAlias = NDArray[np.int32]
"""The rows of a sparse matrix's entries."""
Matrix: TypeAlias = Any
"""A two-dimensional NumPy array or a SciPy sparse matrix."""
Table: TypeAlias = NDArray[np.float64]
"""A two-dimensional NumPy array in C order."""
