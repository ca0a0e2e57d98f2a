"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Array | float
# Keywords as a user gives them, or as statsmodels reports them.
Options: TypeAlias = dict[str, Any]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None
