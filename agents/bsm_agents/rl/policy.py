"""A trained policy as plain arrays, which runs without PyTorch and loads without pickle."""

import io
import json
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bsm_controllers import SampledController, Strategy
from bsm_env import Brief
from bsm_env.drivers.normalisation import normalised
from bsm_env.drivers.policies import Interface, Scaled, as_code
from bsm_env.drivers.stand_in import Scripted
from bsm_env.drivers.trained import Trained
from bsm_env.engine.graph.maths import Array
from bsm_env.errors import BenchmarkWarning, InputError, check_format, look_up
from bsm_env.plants import get_plant
from bsm_env.plants.plant import Plant
from bsm_env.simulation.assembly import Assembly, Setup
from bsm_env.storage import write_atomically

FORMAT = 1
_ACTIVATIONS: dict[str, Any] = {
    "Tanh": np.tanh,
    "ReLU": lambda x: np.maximum(x, 0),
    "Hardtanh": lambda x: x.clip(-1, 1),
    "": lambda x: x,
}
_PROBED_STEPS, _COMPARED_STEPS = 1000, 8
_SCORE_IT_WHOLE = "Score it with evaluate(model, env=env)."

Layer = tuple[Array, Array, str]
"""Weights as ``[output, input]``, biases, and the activation's name."""


@dataclass(frozen=True, eq=False)
class Policy:
    """A network from observations in [-1, 1] to actions in [-1, 1], with all that gives them their meaning."""

    layers: Sequence[Layer]
    interface: Interface
    plant: str
    name: str = "policy"
    training: dict[str, Any] = field(default_factory=dict)

    def __call__(self, observations: Any) -> Array:
        values = observations
        for weights, biases, activation in self.layers:
            values = _ACTIVATIONS[activation](values @ weights.T + biases)
        return values.clip(-1, 1)

    def strategy_for(self, plant: Plant) -> str | Strategy:
        return self.interface.strategy_for(plant)

    def attach(self, brief: Brief) -> SampledController:
        plant = brief.plant
        if plant.name != self.plant:
            raise InputError(
                f"The policy {self.name!r} was trained on {self.plant}, not {plant.name}. Choose that plant."
            )
        setup = Setup(plant, plant.strategy(self.interface.strategy))
        targets = Assembly(setup, manual=list(self.interface.actions)).targets
        for name, (low, high) in self.interface.actions.items():
            if high <= targets[name].low or low >= targets[name].high:
                raise InputError(
                    f"The policy {self.name!r} moves {name} from {low:g} to {high:g}, outside this plant's range."
                )
        installed = as_code(brief.actuators)
        doubts = [
            f"The policy {self.name!r} was trained with {actuator} on {name}, and this run has another. "
            "Give that one as actuators to score it as trained."
            for name, actuator in self.interface.actuators.items()
            if installed.get(name) != actuator
        ]
        return self.interface.controller(
            Scaled(self.interface, self, doubts), self.name, self.strategy_for(plant)
        )

    @classmethod
    def from_sb3(cls, model: Any, env: Any = None) -> "Policy":
        """The deterministic actor of a PPO, A2C, SAC or TD3 ``MlpPolicy`` that was trained in ``env``.

        ``env`` is by default the model's own. The statistics of a ``VecNormalize`` go into the layers, so they
        cannot get lost. Other wrappers that change observations or actions are refused, apart from frame stacks.
        """
        trained = Trained(model, model.get_env() if env is None else env)
        interface, layers = trained.interface, _layers_of(model)
        inputs = interface.history * len(interface.observations)
        if trained.normaliser is not None and layers[0][0].shape[1] == inputs:
            layers = _normalising(layers, trained.normaliser, inputs)
        policy = cls(layers, interface, get_plant(trained.stack.plain.options.plant).name)
        if not _acts_alike(policy, trained):
            raise InputError(
                f"A policy file cannot hold this environment's wrappers or this model's network. {_SCORE_IT_WHOLE}"
            )
        for doubt in trained.doubts:
            warnings.warn(doubt, BenchmarkWarning, stacklevel=2)
        return policy

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NumPy archive. ``bsm run --controller`` takes it if its name ends in ``.npz``."""
        if not isinstance(self.interface.strategy, str):
            raise InputError(
                "A saved policy names its strategy. Use a built-in one, or one from save_strategy's file."
            )
        described = {
            "format": FORMAT,
            "plant": self.plant,
            # Without actuators, an older release reads it too.
            "interface": {
                key: value for key, value in vars(self.interface).items() if key != "actuators" or value
            },
            "training": self.training,
        }
        described["activations"] = [layer[2] for layer in self.layers]
        arrays: dict[str, Any] = {
            f"{part}{i}": layer[j] for i, layer in enumerate(self.layers) for j, part in enumerate("wb")
        }
        content = io.BytesIO()
        np.savez_compressed(content, described=json.dumps(described), **arrays)
        write_atomically(Path(path), content.getvalue())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Policy":
        """Read what `save` or ``bsm train`` wrote."""
        if not Path(path).is_file():
            raise InputError(f"The policy {path} does not exist.")
        try:
            with Path(path).open("rb") as file, np.load(file) as archive:
                described = json.loads(str(archive["described"]))
                check_format(str(path), described["format"], FORMAT)
                layers = [
                    (archive[f"w{i}"], archive[f"b{i}"], each)
                    for i, each in enumerate(described["activations"])
                ]
            return cls(
                layers,
                Interface(**described["interface"]),
                described["plant"],
                Path(path).stem,
                described["training"],
            )
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"{path} is damaged, or is not a policy that bsm train or Policy.save wrote."
            ) from error


def _acts_alike(policy: Policy, trained: Trained) -> bool:
    """Runs the real wrappers on random observations and actions, which must pass as they do through a file."""
    interface, chance, space = policy.interface, np.random.default_rng(0), trained.agent.action_space
    history, width = interface.history, len(interface.observations)
    if space.shape != (len(interface.actions),) or policy.layers[0][0].shape[1] != history * width:
        return False
    shown = chance.uniform(-1, 1, (_PROBED_STEPS, width)).astype(np.float32)
    core, age = Scripted(trained.stack.one_plain(), shown), 0

    def choose(observation: Any, is_first: bool) -> Any:
        nonlocal age
        age = 1 if is_first else age + 1
        return chance.uniform(space.low, space.high).astype(np.float32)

    seen, chosen, plain = [], [], []
    for observation, action in trained.play(core, 0, choose):
        chosen.append(action)
        if age >= history:  # before that, a frame stack holds padding
            seen.append(observation)
            plain.append(np.concatenate(core.shown[-history:]))
    if len(core.taken) > len(chosen) or not np.allclose(core.taken, chosen[: len(core.taken)], atol=1e-6):
        return False
    if not seen or np.size(seen[0]) != history * width:
        return False
    is_wrapped = trained.normaliser in trained.stack.normalisers
    expected = normalised(trained.normaliser, np.array(plain)) if is_wrapped else np.array(plain)
    return np.allclose(np.reshape(seen, expected.shape), expected, atol=1e-4) and all(
        np.allclose(policy(ours), np.clip(trained.act(theirs, False), -1, 1), atol=2e-3)
        for ours, theirs in zip(plain[:_COMPARED_STEPS], seen, strict=False)
    )


def _layers_of(model: Any) -> list[Layer]:
    policy = model.policy
    actor: Any = getattr(policy, "actor", None)
    modules: list[Any]
    if hasattr(policy, "lstm_actor"):
        raise InputError(f"A policy file cannot hold a recurrent network. {_SCORE_IT_WHOLE}")
    if hasattr(policy, "mlp_extractor"):
        modules = [*policy.mlp_extractor.policy_net, policy.action_net, *["Tanh"] * policy.squash_output]
    elif hasattr(actor, "latent_pi"):
        modules = [*actor.latent_pi, actor.mu, "Tanh"]
    elif actor is not None:
        modules = list(actor.mu)
    else:
        raise InputError(
            f"A policy file holds PPO, A2C, SAC or TD3, not {type(model).__name__}. {_SCORE_IT_WHOLE}"
        )
    layers: list[Layer] = []
    for module in modules:
        if hasattr(module, "weight"):
            layers.append(
                (module.weight.detach().double().numpy(), module.bias.detach().double().numpy(), "")
            )
        else:
            activation = module if isinstance(module, str) else type(module).__name__
            look_up("activation", activation, _ACTIVATIONS, _SCORE_IT_WHOLE)
            layers[-1] = (*layers[-1][:2], activation)
    return layers


def _normalising(layers: list[Layer], normaliser: Any, inputs: int) -> list[Layer]:
    (weights, biases, activation), *rest = layers
    statistics, limit = normaliser.obs_rms, normaliser.clip_obs
    mean, deviation = (
        np.resize(each, inputs) for each in (statistics.mean, np.sqrt(statistics.var + normaliser.epsilon))
    )
    if np.isinf(limit):
        return [(weights / deviation, biases - weights / deviation @ mean, activation), *rest]
    clipping = np.diag(1 / (limit * deviation)), -mean / (limit * deviation), "Hardtanh"
    return [clipping, (limit * weights, biases, activation), *rest]


class Shipped:
    """The PPO policy that comes with the package, for bsm1 and bsm2."""

    def strategy_for(self, plant: Plant) -> str | Strategy:
        return self._for(plant).strategy_for(plant)

    def attach(self, brief: Brief) -> SampledController:
        return replace(self._for(brief.plant), name="rl").attach(brief)

    def _for(self, plant: Plant) -> Policy:
        path = Path(str(resources.files("bsm_agents.rl") / "policies")) / f"{plant.name}.npz"
        if plant.name not in ("bsm1", "bsm2"):
            raise InputError(
                f"No policy is shipped for {plant.name}. Train one with: bsm train --plant {plant.name}"
            )
        return Policy.load(path)
