"""Frames for ``render_mode="rgb_array"``: strip charts of the last two days."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from bsm_env.engine.graph.maths import SECONDS_PER_DAY, Array, unscale
from bsm_env.envs.task import Task
from bsm_env.errors import look_up

METADATA = {"render_modes": ["rgb_array"], "render_fps": 24}
_DAYS = 2


class StripChart:
    def __init__(self, task: Task, render_mode: str) -> None:
        look_up("render_mode", render_mode, {"rgb_array": None})
        self._task = task
        self._rows: deque[Array] = deque(maxlen=_DAYS * SECONDS_PER_DAY // task.seconds + 2)

    def clear(self) -> None:
        self._rows.clear()

    def add(self, day: float, observation: NDArray[np.floating], action: Array | None = None) -> None:
        task = self._task
        low, high = np.array(
            [*task.spaces.observation_ranges.values(), *task.spaces.action_ranges.values()]
        ).T
        shown = np.full(len(task.actions), np.nan) if action is None else action.clip(-1, 1)
        self._rows.append(np.append(day, unscale(np.append(observation, shown), low, high)))

    def frame(self) -> NDArray[np.uint8]:
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        from bsm_env.charts import LINE, TARGET, time_panels

        task = self._task
        ranges = [*task.spaces.observation_ranges.items(), *task.spaces.action_ranges.items()]
        time, *columns = np.array(self._rows).T
        labels = [f"{name} ({task.spaces.units[name]})" for name, _ in ranges]
        figure, panels = time_panels(labels, f"{task.plant.name}, day {time[-1]:.2f}", on_screen=False)
        for index, (panel, values, (_, span)) in enumerate(zip(panels, columns, ranges, strict=True)):
            is_action = index >= len(task.spaces.observations)
            style = "steps-pre" if is_action else "default"
            panel.plot(
                time, values, color=TARGET if is_action else LINE, drawstyle=style, lw=1, clip_on=False
            )
            panel.set(ylim=span, xlim=(time[0], max(time[-1], time[0] + _DAYS)))
        canvas = FigureCanvasAgg(figure)
        canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
