"""Telling by their contents whether two plants, or two choices of instruments, are the same."""

import io
import pickle
import types
from typing import Any

# The code in these modules does not change while Python runs, and reads nothing but its arguments.
_STEADY_CODE = ("bsm_env", "bsm_controllers", "builtins", "collections", "copyreg", "functools", "numpy")


class _Pickler(pickle.Pickler):
    def reducer_override(self, part: Any) -> Any:
        is_code = isinstance(part, type | types.FunctionType)
        if (part if is_code else type(part)).__module__.partition(".")[0] not in _STEADY_CODE:
            raise pickle.PicklingError
        return NotImplemented


def contents(*parts: Any) -> bytes | None:
    """``parts`` as they are now, as a pickle.

    None if they hold a user's class or function, whose effect may depend on anything.
    """
    pickler = _Pickler(file := io.BytesIO())
    pickler.fast = True  # or the bytes would also tell which of the equal parts are one object
    try:
        pickler.dump(parts)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return file.getvalue()
