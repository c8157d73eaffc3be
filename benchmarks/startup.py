"""How long the command and the library take to start, beside importing pandapower.

Run `python benchmarks/startup.py`. Each figure is the median CPU time of several fresh processes.
"""

import argparse
import os
import statistics
import subprocess
import sys

FIRST_PLAN = """
import pandapower.networks as pn, pp_restoration as ppr
print(ppr.restore(pn.case33bw(), {"line": [5]}))
"""
REFERENCE = "import pandapower"
CASES = {
    REFERENCE: ["-c", REFERENCE],
    "pp-restoration --help": ["-m", "pp_restoration", "--help"],
    "pp-restoration run --help": ["-m", "pp_restoration", "run", "--help"],
    "a mistyped flag": ["-m", "pp_restoration", "run", "gilani37", "--out", "out", "--sheding", "none"],
    "import pp_restoration": ["-c", "import pp_restoration"],
    "a first plan for case33bw, printed": ["-c", FIRST_PLAN],
}


def cpu_s(arguments: list[str], exit_code: int) -> float:
    before = os.times()
    run = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    after = os.times()
    if run.returncode != exit_code:
        sys.exit(run.stderr)
    return after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    cpu_s(["-c", FIRST_PLAN], 0)  # fills the caches of numba and of Python
    seconds: dict[str, float] = {}
    print("| Case | CPU time | Share of importing pandapower |\n|---|--:|--:|")
    for name, arguments in CASES.items():
        exit_code = 2 if "--sheding" in arguments else 0
        seconds[name] = statistics.median(cpu_s(arguments, exit_code) for _ in range(repeats))
        print(f"| {name} | {seconds[name]:.2f} s | {seconds[name] / seconds[REFERENCE]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
