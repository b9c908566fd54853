"""``bsm train``"""

from pathlib import Path
from typing import Any

from bsm_agents.rl import train as train_policy
from bsm_env import Reward
from bsm_experiments.commands import run
from bsm_experiments.commands.terminal import progress_bar, say


def train(out: Path, actions: str | None, observations: str | None, violation: float, **options: Any) -> None:
    names = {"actions": actions, "observations": observations}
    options |= {key: text and [name.strip() for name in text.split(",")] for key, text in names.items()}
    with progress_bar("Training") as progress:
        policy = train_policy(out, reward=Reward(violation=violation), progress=progress, **options)
    scores = policy.training["held_out"]
    say(
        f"The best policy, from step {scores['steps']}, is {out / 'policy.npz'}. curve.png shows the learning.\n"
    )
    run.run(str(out / "policy.npz"), False, None, False, [], plant=options["plant"], influent=None)
