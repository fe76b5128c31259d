"""Compiled kernels. They take arrays and tables, and work on a pack of problems at a time.

Most of these modules load numba, so the layers above import them only when called.
"""

from typing import cast

import numpy as np

WIDTH = 16  # problems in a pack


def indices(*values: int) -> list[int]:
    """As NumPy integers, because numba compiles a routine anew for each plain constant it gets."""
    return cast("list[int]", list(np.array(values, np.int64)))
