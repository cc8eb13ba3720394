"""What a hospital's targets cost, and what a smaller budget buys."""

import lossopt

hospital = lossopt.read("hospital")
print(f"The targets hold up to {lossopt.headroom(hospital):.0%} of today's patients.")

plan = lossopt.plan(hospital, installed=True, module={"surgical-beds": 4, "medical-beds": 4})
print("\nTo meet them today, with ward beds in bays of four:", plan)
print(plan.to_frame()[["capacity", "added", "cost"]])

print("\nWith a budget of 800:")
print(lossopt.plan(hospital, installed=True, budget=800).result.to_frame().round(3))

print("\nOne target for all patients:")
print(lossopt.frontier(hospital, ["10%", "5%", "2%"], installed=True).round(4))
