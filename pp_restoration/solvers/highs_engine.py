"""One instance of HiGHS, with checked options and runs that can be stopped.

This talks to highspy itself: Pyomo's interface captures all output, swallows Ctrl-C and hangs in threads.
"""

import math
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from pp_restoration.errors import SolverError

# Windows delivers Ctrl-C only between waits. The end of a run is noticed at once.
_WAIT_S = 0.1
# The number of the presolve rule "Enumeration" in HiGHS 1.16, for a release whose log lists no rules.
_ENUMERATION = 16


class Engine:
    def __init__(self) -> None:
        try:
            import highspy
        except ImportError as error:
            raise SolverError("HiGHS is missing; run `pip install highspy`") from error
        self.highs, self.statuses = highspy.Highs(), highspy.HighsModelStatus
        self._options: dict[str, Any] = {}
        self.unsafe_rules = unsafe_rules(highspy.Highs)
        self.set(output_flag=False, threads=1, mip_rel_gap=0.0, presolve_rule_off=self.unsafe_rules)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._options.get(name) != value:
                check(self.highs.setOptionValue(name, value), f"the option {name}={value!r}")
                self._options[name] = value

    def tune(self, **options: Any) -> None:
        """Set options that only save time, as far as this release of HiGHS has them."""
        self.set(**{name: value for name, value in options.items() if self.highs.getOptionType(name)[0].name == "kOk"})

    def run(self, give_up_at: float = math.inf) -> Any:
        """Return the model's status, or None if HiGHS is still busy at that time and must not be used again.

        It runs in a thread of its own, so that Ctrl-C reaches the caller at once and HiGHS's scheduler is not shared.
        """
        worker = threading.Thread(target=self.highs.run)
        try:
            worker.start()
            while worker.is_alive():
                if (left := give_up_at - time.monotonic()) <= 0:
                    self._interrupt()
                    return None
                worker.join(min(left, _WAIT_S))
        except BaseException:
            self._interrupt()
            raise
        return self.highs.getModelStatus()

    def _interrupt(self) -> None:
        """These callbacks are added only now, since a call into Python at each iteration would slow every solve."""
        for callback in (self.highs.cbSimplexInterrupt, self.highs.cbIpmInterrupt, self.highs.cbMipInterrupt):
            callback.subscribe(lambda event: event.interrupt())


def check(status: Any, what: str) -> None:
    if status.name == "kError":
        raise SolverError(f"HiGHS refused {what}")


@cache
def unsafe_rules(make_highs: Any) -> int:
    """The value of `presolve_rule_off` that turns off presolve by enumeration.

    That rule cuts off the optimum if a coefficient is just below the feasibility tolerance, as that of a metre of cable
    is. Rules have only numbers, which move between releases, so the number is looked up in HiGHS's own log.
    """
    highs, lines = make_highs(), []
    logged = {"log_to_console": False, "threads": 1, "log_dev_level": 1, "presolve_rule_logging": True}
    for name, value in logged.items():
        check(highs.setOptionValue(name, value), f"the option {name}={value!r}")
    highs.cbLogging.subscribe(lambda event: lines.append(event.message))
    highs.addVar(0, 1)
    highs.addRow(0, 1, 1, [0], [1.0])
    with ThreadPoolExecutor(1) as own_thread:
        own_thread.submit(highs.presolve).result()
    numbers = {name: int(number) for number, name in re.findall(r"Rule +(\d+) \(.*\): (.+)", "".join(lines))}
    if not numbers:
        return 1 << _ENUMERATION
    return sum(1 << number for name, number in numbers.items() if "enumeration" in name.lower())
