"""The 118-bus study of Gilani et al. (2022): its Pareto front, and what ties, DER and demand response contribute.

The net is a reconstruction, so the figures differ from the paper's. In full this runs 19 searches of up to a minute
each. With --small: one hour, three budgets and a loose gap.
"""

import sys

import pp_restoration as ppr

small = "--small" in sys.argv
size = {"scenarios": 1, "steps": slice(3, 4)} if small else {}
study = ppr.networks.load("gilani118", **size)
options = {"profiles": study.scenarios, "shedding": "none", **({"mip_gap": 0.1} if small else {})}

front = ppr.pareto_front(study.net, study.outages, 3 if small else 11, **options)
print(front, end="\n\n")

# The paper's Table 9 reports each variant's compromise. For that, pass choose="compromise": a front per row.
table = ppr.sensitivity(study.net, study.outages, **options)
print(table.drop(columns="plan").round(3).to_string())
