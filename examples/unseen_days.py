"""Keep a plan's switching, and see how it fares on days that it was not made for.

With --small: two night hours, and three days that are new.
"""

import sys

import pp_restoration as ppr

small = "--small" in sys.argv
size = {"scenarios": 1, "steps": slice(2, 4)} if small else {"scenarios": 3}
study = ppr.networks.load("gilani37", **size)
plan = ppr.restore(study.net, study.outages, profiles=study.scenarios)
print(f"Planned: {plan.unserved_mwh:.3f} MWh unserved.")

# With as many scenarios as samples, each is a plain draw. These days also have 20 % more load than was forecast.
count = 3 if small else 20
colder = study.forecast.assign(load_mean_pu=1.2 * study.forecast.load_mean_pu)
days = ppr.sample_scenarios(study.net, colder, n_scenarios=count, n_samples=count, seed=1)

result = plan.evaluate(days)
print(result, result.table[["demand_mwh", "unserved_mwh", "cost", "ac_ok"]].round(3), sep="\n\n")
