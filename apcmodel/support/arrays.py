"""The array types, and small helpers for them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

Item = TypeVar("Item")
Result = TypeVar("Result")


def floats(column: pd.Series) -> Floats:
    """A numeric column's values, with NaN for whatever is missing."""
    if isinstance(values := column.values, np.ndarray):
        return np.asarray(values, dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def slices(length: int, size: int) -> list[slice]:
    """Consecutive slices of `size`, but of at least one, that cover `length`."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def on_two_cores(work: Callable[[Item], Result], items: Sequence[Item], rows: int) -> list[Result]:
    """Map over columns of so many rows. NumPy frees the interpreter, so long ones share out."""
    if rows < 100_000:
        return list(map(work, items))
    with ThreadPoolExecutor(2) as pool:
        # The context says how messages name the options.
        running = [pool.submit(copy_context().run, work, item) for item in items]
        return [task.result() for task in running]
