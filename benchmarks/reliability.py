"""Time `reliability` on all of mv_oberrhein in one process, in units of one `runpp` of that net.

    python -m benchmarks.reliability

Run nothing else meanwhile. It ends with an error if the study misses its target or a recovery fails in AC.
"""

import statistics
import sys
import time
import timeit

import pandapower as pp
import pandapower.networks as pn

import pp_restoration as ppr

TARGET_UNITS = 2500
DATA = {"failure_rate": 0.03, "repair_h": 6, "switching_h": 1}


def main() -> int:
    ppr.reliability(pn.simple_mv_open_ring_net(), **DATA)  # Compiles the search, or loads it.
    net = pn.mv_oberrhein()
    # Processor time, so that the ratio means the same on a busy machine.
    runs_s = timeit.repeat(lambda: pp.runpp(net, numba=False), timer=time.process_time, number=1, repeat=15)
    unit_s, started = statistics.median(runs_s), time.process_time()
    result = ppr.reliability(net, n_jobs=1, **DATA)
    seconds = time.process_time() - started
    units = seconds / unit_s
    print(result, end="\n\n")
    print(f"{len(result.failures)} failures in {seconds:.1f} s of processor time, with runpp at {1e3 * unit_s:.1f} ms")
    print(f"{units:,.0f} units, against a target of {TARGET_UNITS:,}")
    return 0 if result.ac_ok and units <= TARGET_UNITS else 1


if __name__ == "__main__":
    sys.exit(main())
