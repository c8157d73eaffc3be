"""Rank the lines and transformers of a net by what their loss leaves dark, then try random storms.

With --small: a ring of six lines in one process, instead of mv_oberrhein on every core.
"""

import sys

import pandapower.networks as pn

import pp_restoration as ppr

small = "--small" in sys.argv
net, n_jobs = (pn.simple_mv_open_ring_net(), 1) if small else (pn.mv_oberrhein(), -1)

# With results_dir="some/folder", an interrupted sweep resumes.
single = ppr.sweep(net, ppr.n_minus_1(net), n_jobs=n_jobs)
worst = single.sort_values(["unserved_mwh", "cut_off_mwh"], ascending=False).head(10)
print(worst[["label", "cut_off_mwh", "unserved_mwh", "switch_operations", "ac_ok"]].round(3), end="\n\n")

# Longer lines fail more often: two of them in an average storm.
probability = 2 * net.line.length_km / net.line.length_km.sum()
storms = ppr.sweep(net, ppr.random_storms(net, probability, n_storms=4 if small else 50, seed=1), n_jobs=n_jobs)
print(f"A storm cuts off {storms.cut_off_mwh.mean():.2f} MWh in an hour, on average.")
print(f"With restoration, {storms.unserved_mwh.mean():.2f} MWh stay unserved.")
