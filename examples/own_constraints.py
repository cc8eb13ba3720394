"""Add a constraint to the mode program in CVXPY, and to the Erlang program in Pyomo."""

import math

import cvxpy as cp
import pyomo.environ as pyo

import lossopt
from lossopt import programs

net = lossopt.read("two-routes")

mode = programs.mode(net)
mode.solve()
print("The mode:", mode.point(), "with duals", mode.duals())
cp.Problem(mode.objective, [*mode.constraints, mode.calls[0] >= mode.calls[1]]).solve()
print("With the first route no smaller than the second:", mode.calls.value.round(3))

model = programs.erlang_dual(net)
programs.solve_ipopt(model)
print("Erlang losses:", {route: round(pyo.value(model.loss[route]), 4) for route in model.loss})

# Make the left link refuse at least a fifth of its calls, as a throttle would.
model.throttle = pyo.Constraint(expr=model.y["left"] >= -math.log(1 - 0.2))
solved = programs.solve_ipopt(model)
print("Throttled:", {route: round(pyo.value(model.loss[route]), 4) for route in model.loss})
print(f"The throttle's dual is {solved.duals['throttle']:.4f}")
