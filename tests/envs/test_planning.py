"""What a planner gets from an environment: its true state, or a snapshot without its parameters."""

import numpy as np
import pytest

from bsm_env import InputError, PlantEnv, PlantModel, PlantVectorEnv

AIR = {"actions": ["KLa5"], "observations": ["tank5.SNH"]}


@pytest.mark.parametrize("relaxed", [False, True])
def test_a_model_shows_the_true_signals_in_the_privileged_state(relaxed):
    signals = ["tank5.SNH", "effluent.TSS", "tank2.SNO"]
    env = PlantEnv(**AIR, record=signals, settings={"muA": 0.45})
    model = PlantModel(["KLa5"], signals, sensors="ideal", relaxed=relaxed)
    env.reset(seed=0)
    info = [env.step([-0.5])[4] for _ in range(8)][-1]
    assert model.measure(env.privileged_state(model), [90]) == pytest.approx([info[name] for name in signals])


def test_lags_that_only_the_model_has_rest_on_each_lanes_commands_and_influent():
    envs = PlantVectorEnv(2, **AIR, sensors="ideal", record=["influent.Q"])
    model = PlantModel(["KLa5"], ["influent.Q", "KLa5"])
    envs.reset(seed=0)
    info = envs.step(np.array([[-0.5], [0.5]]))[4]
    flow, air = model.measure(envs.privileged_state(model), [0]).T
    assert flow == pytest.approx(info["influent.Q"])
    assert air == pytest.approx([90, 270])


def test_a_model_of_another_plant_is_refused():
    env = PlantEnv(**AIR)
    env.reset(seed=0)
    with pytest.raises(InputError, match="another kind of plant"):
        env.privileged_state(PlantModel(["KLa5"], ["tank5.SNH"], plant="bsm1-lt"))


def test_a_planner_can_keep_its_own_parameters():
    plant, planner = PlantEnv(**AIR, settings={"muA": 0.4}), PlantEnv(**AIR, settings={"muA": 0.6})
    plant.reset(seed=0)
    plant.step([0.25])
    true = plant.snapshot()
    planner.restore(true)
    assert planner.snapshot()["parameters"] == true["parameters"]
    planner.restore(true, parameters="own")
    assert planner.snapshot()["parameters"] == true["parameters"] | {"muA": 0.6}
    assert planner.snapshot()["states"] == true["states"]
    with pytest.raises(InputError, match="own"):
        planner.restore(true, parameters="mine")

    ensemble = PlantVectorEnv(2, **AIR, randomise={"muA": (0.5, 0.7)})
    drawn = ensemble.reset(seed=0)[1]["randomise.muA"]
    ensemble.restore(true, parameters="own")
    assert ensemble.step(np.zeros((2, 1)))[4]["randomise.muA"].tolist() == drawn.tolist()


@pytest.mark.parametrize(("name", "cause"), [("KLa5", "is an action"), ("Qa", "The loop SNO2_Qa moves")])
def test_what_is_moved_at_each_step_cannot_be_drawn(name, cause):
    with pytest.raises(InputError, match=cause):
        PlantEnv(**AIR, randomise={name: (10, 20)})


def test_a_reward_function_is_told_where_the_ranking_cost_is():
    env = PlantEnv(**AIR, reward=lambda info: -info["ranking_cost"])
    env.reset(seed=0)
    with pytest.raises(InputError, match="only with reward='cost'"):
        env.step([0])
