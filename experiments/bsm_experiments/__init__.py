"""The ``bsm`` command, and the experiments behind it."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bsm_experiments.report.content import Comparison
    from bsm_experiments.report.tuning import write_tuning_page
    from bsm_experiments.study.definition import Entrant, Study
    from bsm_experiments.study.runner import compare

__all__ = ["Comparison", "Entrant", "Study", "compare", "write_tuning_page"]

_MODULES = {"Comparison": "report.content", "compare": "study.runner", "write_tuning_page": "report.tuning"}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that ``bsm --help`` stays instant."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES.get(name, 'study.definition')}"), name)
