"""Plan one switching state for a whole day whose load, wind and sun are uncertain.

With --small: two night hours in two scenarios.
"""

import sys

import pp_restoration as ppr

small = "--small" in sys.argv

# Any net will do. The forecast has a row per hour, with the mean and deviation of load, wind speed and irradiance.
study = ppr.networks.load("gilani37", steps=slice(2, 4) if small else None)
net, forecast = study.net, study.forecast

scenarios = ppr.sample_scenarios(net, forecast, n_scenarios=2 if small else 10)
plan = ppr.restore(net, {"line": [1]}, profiles=scenarios)
print(plan, end="\n\n")

print(plan.scenarios[["probability", "demand_mwh", "unserved_mwh", "cost"]].round(3))
