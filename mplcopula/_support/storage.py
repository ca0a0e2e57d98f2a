"""The format of pickled models, results and copulas.

Their state is a dict of built-in values and NumPy arrays, with a format version. Everything
derived is rebuilt on loading, so the inside of the package can change without touching what
users stored. To change a key or its meaning, raise the version and migrate in `unpack`.
`mplcopula._stored_names` keeps the pickled classes importable under their stored names.
"""

from typing import Any

import numpy as np
import pandas as pd

FORMAT_VERSION = 1

State = dict[str, Any]


def pack(**state: Any) -> State:
    """Stamp a state with the format version."""
    return {"format_version": FORMAT_VERSION, **state}


def unpack(state: State) -> State:
    """Return a stored state in today's format."""
    if state["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"This object was saved in format {state['format_version']}, by a newer mplcopula; "
            f"this one reads up to format {FORMAT_VERSION}. Upgrade mplcopula to load it."
        )
    return state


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


def plain(value: Any) -> Any:
    """Replace NumPy scalars by Python's, also inside a dict."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value
