"""`pp-restoration reliability`: its arguments, and what it does."""

import argparse

from pp_restoration.api.reliability import reliability
from pp_restoration.api.reliability_result import reliability_tables
from pp_restoration.cli.inputs import given, read_inputs
from pp_restoration.cli.output import CASES, REPORT, output_folder, show, write_tables


def add_reliability(command: argparse.ArgumentParser) -> None:
    about = "These fill in what the net's columns leave empty. Each is a number, or like line=5,trafo=200."
    group = command.add_argument_group("failures", about)
    about = "per km and year for lines, else per year; one number is for lines and transformers"
    group.add_argument("--failure-rate", type=_per_table, metavar="RATE", help=about)
    group.add_argument("--repair-h", type=_per_table, metavar="HOURS", help="until a failed element is back")
    group.add_argument("--switching-h", type=_per_table, metavar="HOURS", help="until a switch can be operated")
    group = command.add_argument_group("study")
    about = "interruptions up to this length count only towards MAIFI (default: 0.05)"
    group.add_argument("--momentary-h", type=float, metavar="HOURS", help=about)
    group.add_argument("--jobs", type=int, metavar="N", help="processes, or -1 for one per core (default: 1)")
    # A year is planned at the net's own values, so this command has no horizon.
    command.set_defaults(**dict.fromkeys(("profiles", "forecast", "scenarios", "steps", "seed")))


def run_reliability(args: argparse.Namespace) -> bool:
    net, _, options = read_inputs(args)
    del options["profiles"]  # those of a bundled study
    own = given(**{name: getattr(args, name) for name in ("failure_rate", "repair_h", "switching_h", "momentary_h")})
    out = output_folder(args)
    result = reliability(net, n_jobs=args.jobs, results_dir=out.path / CASES, **own, **options)
    with out.writing() as folder:
        write_tables(folder, args, reliability_tables(result))
        result.to_html(folder / REPORT)
    show(out, result)
    return result.ac_ok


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
