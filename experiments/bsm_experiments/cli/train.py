"""``bsm train``"""

import inspect
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bsm_experiments.cli.options import (
    Plant,
    Sensors,
    Settings,
)
from bsm_experiments.cli.run import run
from bsm_experiments.cli.terminal import progress_bar, say


def train(
    out: Annotated[
        Path, Argument(help="The folder for the policy, logs and checkpoint. Give it again to resume.")
    ] = Path("agent"),
    plant: Plant = "bsm1",
    algorithm: Annotated[str, Option(metavar="ppo|sac|td3")] = "ppo",
    steps: Annotated[
        int | None, Option(help="By default 1.5 or 4 million for PPO, and 400 000 for the others.")
    ] = None,
    seed: Annotated[int, Option(help="Fixes the weather, the noise and the network.")] = 0,
    actions: Annotated[str | None, Option(metavar="A,B,...", help="Handles or set-points.")] = None,
    observations: Annotated[str | None, Option(metavar="A,B,...", help="Signals.")] = None,
    strategy: Annotated[str | None, Option(metavar="NAME", help="The loops under the agent.")] = None,
    sensors: Sensors = "realistic",
    settings: Settings = None,
    reward: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE", help="The weight quality, operation, violation or sludge. May be repeated."
        ),
    ] = None,
    history: Annotated[int, Option(help="How many observations the policy sees at once.")] = 4,
    interval_minutes: Annotated[float | None, Option(help="The length of a step. By default 15.")] = None,
    episode_days: Annotated[
        float | None, Option(help="By default 14, and 56 with nitrite oxidisers.")
    ] = None,
    num_envs: Annotated[int, Option(help="How many plants run side by side.")] = 64,
    precision: Annotated[
        str,
        Option(metavar="double|single", help="Of the plants that it learns on. Scores always use double."),
    ] = "double",
) -> None:
    """Train an agent on generated weather, and score it. Needs the extra [rl]."""
    from bsm_agents import rl
    from bsm_controllers.files import build
    from bsm_experiments.cli import arguments

    with progress_bar("Training") as progress:
        policy = rl.train(
            out,
            plant=plant,
            algorithm=algorithm,
            steps=steps,
            seed=seed,
            actions=arguments.names(actions),
            observations=arguments.names(observations),
            strategy=strategy,
            sensors=sensors,
            settings=arguments.settings(settings) or None,
            reward=build(rl.TRAINING_REWARD, arguments.settings(reward)),
            history=history,
            interval_minutes=interval_minutes,
            episode_days=episode_days,
            num_envs=num_envs,
            precision=precision,
            progress=progress,
        )
    scores = policy.training["held_out"]
    say(
        f"The best policy, from step {scores['steps']}, is {out / 'policy.npz'}. curve.png shows the learning.\n"
    )
    inspect.unwrap(run)(plant, str(out / "policy.npz"), settings=settings)  # without the options for files
