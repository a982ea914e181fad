"""A list of claim sizes."""

from pathlib import Path

import numpy as np
import pandas as pd

from markets.errors import require
from markets.kernels import Array


def read_claims(path: Path, column: str | None) -> Array:
    table = pd.read_csv(path)
    names = [name for name in table.select_dtypes("number") if not name.startswith("Unnamed")]
    require(column in names or (column is None and len(names) == 1), f"{path}: choose a column")
    sizes: Array = table[column or names[0]].to_numpy(float)
    require(np.all(sizes > 0), f"{path}: claims must be above zero")
    return sizes
