"""Hire whole people for jobs that take fractions of them."""

import lossopt

studio = lossopt.read("staffing")
print("Today:", lossopt.solve(studio))
print(lossopt.sensitivity(studio, method="exact").to_frame().round(1))

hires = lossopt.plan(studio, installed=True, scenarios={})
print("\nTo turn down at most 5% of each kind of job:", hires)
print(hires.to_frame()[["capacity", "added", "cost"]])

best = lossopt.plan(studio, objective="profit", scenarios={})
staff = dict(zip(studio.link_names, best.capacity.astype(int).tolist(), strict=True))
print(f"\nThe greatest profit, {best.profit:,.0f} thousand a year, comes with {staff}")
