"""Case 1 of Gilani et al. (2022): the least unserved energy on the 37-bus feeder, whatever it costs.

The feeder is a reconstruction, so the figures differ from the paper's. With --small: two night hours of one scenario.
"""

import sys

import pp_restoration as ppr

size = {"scenarios": 1, "steps": slice(2, 4)} if "--small" in sys.argv else {}
study = ppr.networks.load("gilani37", **size)

# As in the paper, an energised bus is served in full, apart from demand response.
plan = ppr.restore(study.net, study.outages, profiles=study.scenarios, shedding="none")
print(plan, end="\n\n")
print(plan.microgrids[["master_name", "demand_mwh", "served_mwh", "resilience"]].round(3), end="\n\n")
print(plan.costs.round(2).to_string(index=False))
