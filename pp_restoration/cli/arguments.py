"""The command's arguments and their help. Nothing here may import pandas or pandapower, which take seconds."""

import argparse
import re
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from pp_restoration.bundled import study_names
from pp_restoration.errors import suggestion
from pp_restoration.network.damageable import OUTAGE_TABLES
from pp_restoration.problem.options import CHOICES, Options

_EPILOG = """\
examples:
  pp-restoration run gilani37 --out out
  pp-restoration run net.json --outage line:3,7 --outage "bus:name=Mill Road" --out out
  pp-restoration recover net.json --outages storm.csv --crews 2 --travel-h 0.5 --out out
  pp-restoration pareto gilani37 --scenarios 1 --steps 10:14 --points 5 --out out
  pp-restoration sweep net.json --n-minus-1 line --jobs 2 --out out
  pp-restoration reliability net.json --failure-rate 0.03 --repair-h 6 --switching-h 1 --out out

exit codes:
  0 the plan holds in AC, 1 it fails in AC, 2 bad input, 3 a bug, 130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """argparse would bury the message under a dozen lines of usage."""
        self.exit(2, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pp-restoration",
        description="Plan switching and microgrids for a damaged pandapower net, and check them in AC.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('pp_restoration')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, about, add_own in (
        ("run", "Plan one restoration.", _add_outages),
        ("recover", "Plan the order of repairs, and the switching after each.", _add_recover),
        ("pareto", "Trade cost or operations against unserved energy, and report the compromise.", _add_pareto),
        ("sensitivity", "Plan with and without ties, distributed resources and demand response.", _add_sensitivity),
        ("sweep", "Plan many outages, and rank them. Run it again with the same --out to resume.", _add_sweep),
        ("reliability", "Find SAIDI, SAIFI and energy not supplied. It resumes like a sweep.", _add_reliability),
    ):
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        net = f"a pandapower JSON or Excel file, a .dss file, or a bundled study: {', '.join(study_names())}"
        command.add_argument("net", metavar="NET", help=net)
        command.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
        command.add_argument("--tables", choices=("csv", "xlsx"), default="csv", help="their format (default: csv)")
        about = "tell on stderr what the search does and finds; twice for details"
        command.add_argument("-v", "--verbose", action="count", default=0, help=about)
        about = "the code page of CSV files that are not Unicode, such as cp1250, cp1251 or gbk"
        command.add_argument("--encoding", metavar="NAME", help=about)
        add_own(command)
        if name == "reliability":
            _add_options(command, Options(shedding="none"), without=("isolation",))
        else:
            _add_horizon(command)
            _add_options(command, Options())
    return parser


def _add_outages(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("damage", "These add up, and replace the outages of a bundled study.")
    about = "by index, as line:3,7, or by name, as 'line:name=Mill Road'; may be repeated"
    group.add_argument("--outage", type=_outage, action="append", default=[], metavar="TABLE:ELEMENTS", help=about)
    about = "a CSV or Excel file with the columns table, and index or name; may be repeated"
    group.add_argument("--outages", type=Path, action="append", default=[], metavar="FILE", help=about)


def _add_recover(command: argparse.ArgumentParser) -> None:
    _add_outages(command)
    group = _add_repairs(command, "An outage file may have a column repair_h, which wins over --repair-h.")
    about = "your own order, as line:3 line:7, which crews take up as they come free"
    group.add_argument("--order", nargs="+", metavar="LABEL", help=about)


def _add_repairs(command: argparse.ArgumentParser, about: str) -> argparse._ArgumentGroup:
    group = command.add_argument_group("repairs", about)
    about = "the work on each element (default: the net's column repair_h)"
    group.add_argument("--repair-h", type=float, metavar="HOURS", help=about)
    group.add_argument("--crews", type=int, metavar="N", help="their number (default: every repair starts at once)")
    about = "before each repair: a number, or a table with a column 'from' and one for each repair (default: 0)"
    group.add_argument("--travel-h", type=_number_or_name, metavar="HOURS|FILE", help=about)
    about = "where to stop (default: when all is repaired, or with the profiles)"
    group.add_argument("--horizon-h", type=float, metavar="HOURS", help=about)
    return group


def _add_pareto(command: argparse.ArgumentParser) -> None:
    _add_outages(command)
    group = command.add_argument_group("front")
    about = "what to trade against unserved energy (default: cost)"
    group.add_argument("--against", choices=("cost", "operations"), help=about)
    either = group.add_mutually_exclusive_group()
    either.add_argument("--points", type=int, metavar="N", help="the number of evenly spaced budgets (default: 11)")
    either.add_argument("--budgets", type=_numbers, metavar="A,B,...", help="your own budgets")


def _add_sensitivity(command: argparse.ArgumentParser) -> None:
    _add_outages(command)
    group = command.add_argument_group("variants")
    about = "which plan stands for each variant (default: least_unserved)"
    group.add_argument("--choose", choices=("least_unserved", "compromise"), help=about)
    group.add_argument("--points", type=int, metavar="N", help="budgets per front for the compromise (default: 11)")


def _add_sweep(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("cases", "The default is N-1 over lines and transformers.")
    either = group.add_mutually_exclusive_group()
    about = "one case for each element of these tables, such as line,trafo"
    either.add_argument(
        "--n-minus-1", type=lambda text: list(map(_table, text.split(","))), metavar="TABLES", help=about
    )
    either.add_argument("--storms", type=int, metavar="N", help="random storms; needs --probability")
    either.add_argument("--cases", type=Path, nargs="+", metavar="FILE", help="outage files, one for each case")
    about = "that a line fails in a storm: a number, or the name of a column of net.line"
    group.add_argument("--probability", type=_number_or_name, metavar="P", help=about)
    _add_jobs(group)
    group = _add_repairs(command, "With any of these, each case is a recovery until its last repair.")
    group.add_argument("--recover", action="store_true", help="do so with the defaults of the others")


def _add_reliability(command: argparse.ArgumentParser) -> None:
    about = "These fill in what the net's columns leave empty. Each is a number, or like line=5,trafo=200."
    group = command.add_argument_group("failures", about)
    about = "per km and year for lines, else per year; one number is for lines and transformers"
    group.add_argument("--failure-rate", type=_per_table, metavar="RATE", help=about)
    group.add_argument("--repair-h", type=_per_table, metavar="HOURS", help="until a failed element is back")
    group.add_argument("--switching-h", type=_per_table, metavar="HOURS", help="until a switch can be operated")
    group = command.add_argument_group("study")
    about = "interruptions up to this length count only towards MAIFI (default: 0.05)"
    group.add_argument("--momentary-h", type=float, metavar="HOURS", help=about)
    _add_jobs(group)
    # A year is planned at the net's own values, so this command has no horizon.
    command.set_defaults(**dict.fromkeys(("profiles", "forecast", "scenarios", "steps", "seed")))


def _add_jobs(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--jobs", type=int, metavar="N", help="processes, or -1 for one per core (default: 1)")


def _add_horizon(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("horizon", "The default is one step, or the scenarios of a bundled study.")
    either = group.add_mutually_exclusive_group()
    about = "a table with headings like load.p_mw.3, or one of simbench's; may be repeated"
    either.add_argument("--profiles", type=Path, action="append", metavar="FILE", help=about)
    either.add_argument("--forecast", type=Path, metavar="FILE", help="a table of load, wind and sun to sample from")
    about = "keep the N likeliest scenarios; with --forecast, make N instead of 10"
    group.add_argument("--scenarios", type=int, metavar="N", help=about)
    about = "keep these steps only, counted from 0 and without STOP"
    group.add_argument("--steps", type=_slice, metavar="START:STOP", help=about)
    about = "the length of a step (default: from the file's times, else 1)"
    group.add_argument("--step-h", type=float, metavar="HOURS", help=about)
    group.add_argument("--seed", type=int, metavar="N", help="for whatever is drawn at random (default: 0)")


def _add_options(command: argparse.ArgumentParser, defaults: Options, without: tuple[str, ...] = ()) -> None:
    group = command.add_argument_group("planning")

    def add(name: str, about: str, **how: object) -> None:
        if name in without:
            return
        default = getattr(defaults, name)
        if default is not None and default is not False:
            about += f" (default: {default})"
        group.add_argument(f"--{name.replace('_', '-')}", default=default, help=about, **how)  # type: ignore[arg-type]

    add("shedding", "serve any share of a load, whole loads, or whole buses", choices=CHOICES["shedding"])
    add("isolation", "lose the damaged element, or all up to the nearest switches", choices=CHOICES["isolation"])
    add("max_cost", "a budget on the expected cost", type=float, metavar="COST")
    add("max_operations", "a cap on the number of switch operations", type=int, metavar="N")
    about = "return the plan of the lossless linear model, with its AC violations"
    group.add_argument("--no-ac-correction", dest="ac_correction", action="store_false", help=about)
    add("method", "direct solves one MILP with every step and scenario", choices=CHOICES["method"])
    add("solver", "a Pyomo MILP solver", metavar="NAME")
    add("time_limit_s", "for each search, or none", type=_seconds, metavar="SECONDS")
    add("mip_gap", "a search ends below this gap", type=float, metavar="SHARE")
    add("prove", "search on until the gap is within --mip-gap, or time is up", action="store_true")
    add("three_phase", "hold the limits in each phase (default: for OpenDSS)", action=argparse.BooleanOptionalAction)


def _table(text: str) -> str:
    if text.strip().lower() not in OUTAGE_TABLES:
        raise argparse.ArgumentTypeError(f"{text!r} cannot be damaged; {suggestion(text, OUTAGE_TABLES)}")
    return text.strip().lower()


def _outage(text: str) -> tuple[str, list[int | str]]:
    """All that follows "name=" is one name, so a name may hold commas, colons or nothing but digits."""
    table, _, elements = text.partition(":")
    if named := re.fullmatch(r"\s*name=(.+)", elements, re.DOTALL):
        return _table(table), [named[1]]
    if not re.fullmatch(r"\s*\d+\s*(,\s*\d+\s*)*", elements):
        raise argparse.ArgumentTypeError(f"{text!r} is not like line:3,7 for indices, or line:name=NAME for a name")
    return _table(table), [int(index) for index in elements.split(",")]


def _slice(text: str) -> slice:
    if not (ends := re.fullmatch(r"(\d*):(\d*)", text.strip())):
        raise argparse.ArgumentTypeError(f"{text!r} is not like 8:12")
    return slice(*(int(end) if end else None for end in ends.groups()))


def _numbers(text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 0,500,1000") from None


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _per_table(text: str) -> float | dict[str, float]:
    try:
        if "=" not in text:
            return float(text)
        pairs = [pair.split("=") for pair in text.split(",")]
        found = {table.strip().lower(): float(number) for table, number in pairs}
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor like line=5,trafo=200") from None
    if len(found) < len(pairs):
        raise argparse.ArgumentTypeError(f"{text!r} names a table twice")
    return found


def _seconds(text: str) -> float | None:
    seconds = _number_or_name(text.lower())
    if isinstance(seconds, str) and seconds != "none":
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor none")
    return None if isinstance(seconds, str) else seconds
