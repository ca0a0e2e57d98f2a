"""From a user's choice of family to its kernel."""

import re
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

from mplcopula._support.arguments import choose
from mplcopula.core.kernel import Kernel
from mplcopula.core.rotation import ROTATIONS, Rotated
from mplcopula.families.archimedean.bb1 import BB1
from mplcopula.families.archimedean.bb7 import BB7
from mplcopula.families.archimedean.clayton import Clayton
from mplcopula.families.archimedean.frank import Frank
from mplcopula.families.archimedean.gumbel import Gumbel
from mplcopula.families.archimedean.joe import Joe
from mplcopula.families.custom import Family, snapshot
from mplcopula.families.custom_kernel import CustomKernel
from mplcopula.families.elliptical.base import Elliptical
from mplcopula.families.elliptical.correlation import STRUCTURES
from mplcopula.families.elliptical.gaussian import Gaussian
from mplcopula.families.elliptical.student import DF_SEARCH, Student
from mplcopula.families.extreme_value.galambos import Galambos
from mplcopula.families.extreme_value.husler_reiss import HuslerReiss
from mplcopula.families.plackett import Plackett

_CLASSES: tuple[type[Kernel], ...] = (
    Clayton,
    Gumbel,
    Plackett,
    Frank,
    Joe,
    Gaussian,
    Student,
    BB1,
    BB7,
    Galambos,
    HuslerReiss,
)
FAMILIES = {family.name: family for family in _CLASSES}
_ALIASES = {"normal": "gaussian", "t": "student"}
# How other libraries and papers name a rotated family.
_MARK = r"(?:survival|surv|rotated|rot|reflected|flipped|90|180|270)"
_ROTATED = re.compile(
    rf"(?P<before>(?:{_MARK}[\W_]*)*|[sr]_?)(?P<name>{'|'.join([*FAMILIES, *_ALIASES])})"
    rf"(?P<after>(?:[\W_]*{_MARK})*)\W*"
)


class FamilySpec(NamedTuple):
    """A checked choice of family, in plain values that can be stored."""

    family: str | Family
    rotation: int = 0
    corr: str | None = None
    df: float | None = None

    def kernel(self, dim: int) -> Kernel:
        """Return the kernel for `dim` columns, or say why there is none."""
        if isinstance(self.family, Family):
            return _build(self, dim)
        return _build_cached(self, dim)


def specify(
    family: str | Family, rotation: int = 0, corr: str | None = None, df: float | None = None
) -> FamilySpec:
    """Check the arguments that choose a family."""
    if isinstance(family, type) and issubclass(family, Family):
        raise TypeError(f"family must be an instance: write {family.__name__}().")
    if not isinstance(family, str | Family):
        raise TypeError(
            f"family must be a name or a Family instance, not {type(family).__name__}. All "
            f"variables go in one table, a column each. Valid names: {', '.join(FAMILIES)}."
        )
    family = _family_name(family) if isinstance(family, str) else snapshot(family)
    if rotation not in ROTATIONS:
        raise ValueError(f"Unknown rotation {rotation!r}. Valid values: 0, 90, 180, 270.")
    if family in ("gaussian", "student"):
        corr = "unstructured" if corr is None else choose("corr", corr, STRUCTURES)
    elif corr is not None:
        raise ValueError("corr applies to the gaussian and student families only.")
    if df is not None:
        if family != "student":
            raise ValueError(
                "df applies to the student family only. Data go in the first argument."
            )
        if isinstance(df, bool) or not isinstance(df, Real) or not DF_SEARCH[0] <= float(df) < 1e15:
            raise ValueError(
                f"df, the degrees of freedom, must be a finite number of at least {DF_SEARCH[0]}. "
                "For the infinite limit use family='gaussian'."
            )
        df = float(df)
    return FamilySpec(family, int(rotation), corr, df)


def _family_name(text: str) -> str:
    turned = None if text in FAMILIES else _ROTATED.fullmatch(text.lower())
    if turned and (marks := turned["before"] + turned["after"]):
        name, angle = turned["name"], [*re.findall("90|270", marks), 180][0]
        raise ValueError(
            f"Unknown family {text!r}. Write family={name!r}, rotation={angle}; in select_copula, "
            f"({name!r}, {angle}). 180 is the survival copula; 90 and 270 give negative dependence."
        )
    return choose("family", text, FAMILIES, _ALIASES)


def _build(spec: FamilySpec, dim: int) -> Kernel:
    family = spec.family
    limit = family.max_dim if isinstance(family, Family) else FAMILIES[family].max_dim
    if dim > limit:
        name = family if isinstance(family, str) else type(family).__name__
        fitting = ", ".join(key for key, other in FAMILIES.items() if other.max_dim >= dim)
        remedy = f", or use one of: {fitting}" if fitting else ""
        raise ValueError(
            f"The {name} family takes at most {limit} columns, not {dim}. Select fewer{remedy}."
        )
    if dim > 2 and spec.rotation in (90, 270):
        raise ValueError(
            f"rotation={spec.rotation} needs two columns, not {dim}. Use 0 or 180, or negate the "
            "columns that should be reflected."
        )
    kernel: Kernel
    if isinstance(family, Family):
        kernel = CustomKernel(family, dim)
    elif family == "student":
        kernel = Student(dim, str(spec.corr), spec.df)
    elif family == "gaussian":
        kernel = Gaussian(dim, str(spec.corr))
    else:
        kernel = FAMILIES[family](dim)
    if dim == 2:
        kernel = kernel.bivariate()
    if spec.rotation == 0 or (spec.rotation == 180 and isinstance(kernel, Elliptical)):
        return kernel
    return Rotated(kernel, spec.rotation)


_build_cached = lru_cache(maxsize=128)(_build)
