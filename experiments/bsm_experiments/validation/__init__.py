"""The cases of ``bsm validate``. Each family of plants has a module with a function ``cases(exact)``."""

from collections.abc import Iterator

from bsm_experiments.validation import benchmark, greenhouse, phosphorus
from bsm_experiments.validation.case import Case, Comparison, Tolerance

__all__ = ["Case", "Comparison", "Tolerance", "cases"]

_FAMILIES = (
    benchmark,
    phosphorus,
    greenhouse,
)


def cases(exact: bool = False) -> Iterator[Case]:
    for family in _FAMILIES:
        yield from family.cases(exact)
