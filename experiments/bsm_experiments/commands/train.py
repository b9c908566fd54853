"""``bsm train``"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bsm_agents.rl import train as train_policy
from bsm_agents.rl.training import TRAINING_REWARD
from bsm_controllers.files import build
from bsm_experiments.commands import arguments, run
from bsm_experiments.commands.terminal import progress_bar, say


def train(
    out: Path, actions: str | None, observations: str | None, reward: Sequence[str] | None, **options: Any
) -> None:
    names = {"actions": actions, "observations": observations}
    options |= {key: text and [name.strip() for name in text.split(",")] for key, text in names.items()}
    with progress_bar("Training") as progress:
        policy = train_policy(
            out, reward=build(TRAINING_REWARD, arguments.settings(reward)), progress=progress, **options
        )
    scores = policy.training["held_out"]
    say(
        f"The best policy, from step {scores['steps']}, is {out / 'policy.npz'}. curve.png shows the learning.\n"
    )
    run.run(
        str(out / "policy.npz"),
        False,
        None,
        False,
        [],
        plant=options["plant"],
        influent=None,
        settings=options["settings"],
    )
