"""The array types, and small helpers for them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def floats(column: pd.Series) -> Floats:
    """A numeric column's values, with NaN for whatever is missing."""
    if isinstance(column.dtype, np.dtype):
        return np.asarray(column.to_numpy(), dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def slices(length: int, size: int) -> list[slice]:
    """Consecutive slices of `size`, but of at least one, that cover `length`."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
