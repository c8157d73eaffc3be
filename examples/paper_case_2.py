"""Case 2 of Gilani et al. (2022): cost against unserved energy on the 37-bus feeder, and the fuzzy compromise.

The feeder is a reconstruction, so the figures differ from the paper's. With --small: one hour, three budgets.
"""

import sys

import pp_restoration as ppr

small = "--small" in sys.argv
size = {"scenarios": 1, "steps": slice(3, 4)} if small else {}
study = ppr.networks.load("gilani37", **size)

front = ppr.pareto_front(study.net, study.outages, 3 if small else 11, profiles=study.scenarios, shedding="none")
print(front.payoff.round(3), front, front.compromise, sep="\n\n")
