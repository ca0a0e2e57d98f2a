"""Row and column labels in a form that can be stored."""

from typing import Any

import numpy as np
import pandas as pd


def pack_index(index: Any) -> Any:
    """Store the usual kinds of pandas labels without pandas' own, changing, pickle format."""
    if isinstance(index, pd.RangeIndex):
        return {"values": range(index.start, index.stop, index.step), "name": index.name}
    if index is not None and isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufM":
        return {"values": index.to_numpy(), "name": index.name}
    if index is not None and index.inferred_type == "string":
        return {"values": index.tolist(), "name": index.name}
    return index


def unpack_index(stored: Any) -> Any:
    """Undo `pack_index`."""
    return pd.Index(stored["values"], name=stored["name"]) if isinstance(stored, dict) else stored
