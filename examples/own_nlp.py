"""A nonlinear programme of your own, on the model's CasADi equations.

It finds the steady state with the least aeration and pumping that keeps the effluent's ammonium at 1.5 g N/m3
and its total nitrogen at 16.
"""

import casadi as ca

import bsm_env

model = bsm_env.PlantModel(
    ["KLa3", "KLa4", "KLa5", "Qa"],
    ["AE", "PE", "effluent.SNH", "effluent.TN"],
    strategy="open-loop",
    relaxed=True,
)
equations = model.casadi()
low, high = model.input_bounds

# IPOPT works best with numbers near 1, so the variables are the states and the inputs over their scales.
problem = ca.Opti()
scaled_x, scaled_u = problem.variable(len(model.states)), problem.variable(len(model.inputs))
x, u = scaled_x * model.state_scales, scaled_u * high
aeration, pumping, ammonium, nitrogen = ca.vertsplit(equations.h(x, u))

problem.minimize((aeration + pumping) / 1000)
problem.subject_to(equations.f(x, u) / model.state_scales == 0)
problem.subject_to([problem.bounded(low / high, scaled_u, 1), ammonium <= 1.5, nitrogen <= 16])
problem.set_initial(scaled_x, model.x0 / model.state_scales)
problem.set_initial(scaled_u, model.u0 / high)
problem.solver("ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes"})
solution = problem.solve()

best = dict(zip(model.inputs, solution.value(u), strict=True))
print(*(f"{name} = {value:.5g}" for name, value in best.items()), sep=", ")
print(f"{solution.value(aeration + pumping):.0f} kWh/d, against {model.y0[0] + model.y0[1]:.0f} in open loop")

# The plant itself agrees.
effluent = bsm_env.steady_state("open-loop", settings=best)["effluent"]
print(f"ammonium {effluent['SNH']:.3f} and total nitrogen {effluent['TN']:.3f} g N/m3")
