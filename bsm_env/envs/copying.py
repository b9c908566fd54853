"""``pickle`` and ``deepcopy`` for environments, by way of their snapshots."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

from gymnasium.error import ResetNeeded

from bsm_env.envs.options import Options
from bsm_env.envs.task import Task
from bsm_env.errors import InputError, check_format

FORMAT = 2


class Copyable(ABC):
    """Machine code cannot be copied, so a copy is built again and then restored."""

    _task: Task

    @property
    def options(self) -> Options:
        return self._task.options

    @abstractmethod
    def _build(self, task: Task, *args: Any, **kwargs: Any) -> None: ...

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """What `_build` takes after the task."""

    @abstractmethod
    def snapshot(self) -> dict[str, Any]: ...

    @abstractmethod
    def restore(self, snapshot: dict[str, Any]) -> Any: ...

    def __getstate__(self) -> dict[str, Any]:
        try:
            snapshot = self.snapshot()
        except ResetNeeded:
            snapshot = None
        return {
            "format": FORMAT,
            "options": vars(self._task.options),
            "arguments": self._arguments(),
            "attributes": {name: value for name, value in vars(self).items() if not name.startswith("_")},
            "snapshot": snapshot,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("The pickled environment", state.get("format"), FORMAT)
        if missing := {"options", "arguments", "attributes", "snapshot"} - state.keys():
            raise InputError(f"The pickled environment is damaged: it lacks {min(missing)!r}.")
        options = dict(state["options"])
        if (
            state["format"] == 1
        ):  # it ignored chosen ranges, and its agent has learnt those that were in force
            for kind in ("action", "observation"):
                options[f"{kind}s"] = state["attributes"][f"{kind}_ranges"]
        self._revive(Task(Options(**options)), state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin, state = object.__new__(type(self)), self.__getstate__()
        task = copy.copy(self._task)
        task.reward = copy.deepcopy(task.reward, memo)  # a user's reward may keep a state
        twin._revive(task, state | {"attributes": copy.deepcopy(state["attributes"], memo)})
        return twin

    def _revive(self, task: Task, state: dict[str, Any]) -> None:
        self._build(task, **state["arguments"])
        vars(self).update(state["attributes"])
        if state["snapshot"] is not None:
            self.restore(state["snapshot"])
