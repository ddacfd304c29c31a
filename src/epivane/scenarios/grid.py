"""The key columns of an array laid out as a long table."""

from typing import Any

import numpy as np
import polars as pl


def grid(**axes: Any) -> pl.DataFrame:
    """Every combination of the axes' values, in the order in which NumPy flattens an array with those axes."""
    indices = np.indices([len(values) for values in axes.values()], dtype=np.uint32).reshape(len(axes), -1)
    return pl.DataFrame([pl.Series(name, axes[name]).gather(index) for name, index in zip(axes, indices, strict=True)])
