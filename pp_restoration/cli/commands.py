"""What each command runs and writes. Each returns whether its plans hold in AC."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from pathlib import Path

import pandapower as pp
import pandas as pd

from pp_restoration.api.pareto import pareto_front
from pp_restoration.api.plan import Plan
from pp_restoration.api.recover import recover
from pp_restoration.api.restore import restore
from pp_restoration.api.sensitivity import sensitivity
from pp_restoration.api.sweep import sweep
from pp_restoration.cli.folder import OutputFolder
from pp_restoration.cli.inputs import (
    flag_error,
    given,
    input_files,
    read_cases,
    read_damage,
    read_inputs,
    read_repair_flags,
    read_repair_h,
)
from pp_restoration.files import export
from pp_restoration.report.comparisons import ranked
from pp_restoration.report.page import write_report, write_sweep_report

_REPORT, _NET, _PLAN, _FRONT, _CASES = "report.html", "restored_net.json", "plan.json", "front.json", "cases"
_RECOVERY = "recovery.json"
_TABLES = {"csv": "tables", "xlsx": "tables.xlsx"}
_MOST_CASES_SHOWN = 10


def _run(args: Namespace) -> bool:
    net, study, options = read_inputs(args)
    outages, out = read_damage(args, study), _folder(args, _NET, _PLAN)
    plan = restore(net, outages, write_to_net=False, **options)
    with out.writing() as folder:
        _write_plan(folder, plan, net)
        _write_tables(folder, args, export.plan_tables(plan))
        plan.to_html(folder / _REPORT)
    _show(out, plan)
    return plan.ac.ok


def _recover(args: Namespace) -> bool:
    net, study, options = read_inputs(args)
    outages, out = read_damage(args, study), _folder(args, _RECOVERY)
    options |= read_repair_flags(args) | {"repair_h": read_repair_h(args, net, outages)}
    recovery = recover(net, outages, order=args.order, **options)
    with out.writing() as folder:
        recovery.save(folder / _RECOVERY)
        _write_tables(folder, args, export.plan_tables(recovery))
        recovery.to_html(folder / _REPORT)
    _show(out, recovery)
    return recovery.ac.ok


def _pareto(args: Namespace) -> bool:
    against = args.against or "cost"
    net, study, options = read_inputs(args)
    if options.pop(f"max_{against}") is not None:
        raise flag_error(f"--max-{against}", f"a front against {against} sets its own budgets; give --budgets instead")
    outages, out = read_damage(args, study), _folder(args, _NET, _PLAN, _FRONT)
    own = given(points=args.points, budgets=args.budgets, against=against)
    front = pareto_front(net, outages, write_to_net=False, **own, **options)
    with out.writing() as folder:
        front.save(folder / _FRONT)
        _write_plan(folder, front.compromise, net)
        _write_tables(folder, args, export.front_tables(front))
        front.to_html(folder / _REPORT)
    _show(out, front, front.compromise)
    return front.compromise.ac.ok


def _sensitivity(args: Namespace) -> bool:
    if args.points is not None and args.choose != "compromise":
        raise flag_error("--points", "has no effect without --choose compromise")
    net, study, options = read_inputs(args)
    outages, out = read_damage(args, study), _folder(args, _NET, _PLAN)
    if args.choose == "compromise" and options.pop("max_cost") is not None:
        raise flag_error("--max-cost", "has no effect with --choose compromise, whose fronts set their own budgets")
    variants = sensitivity(net, outages, **given(choose=args.choose, points=args.points), **options)
    plan = variants.pop("plan").iloc[0]
    with out.writing() as folder:
        _write_plan(folder, plan, net)
        _write_tables(folder, args, {"sensitivity": variants, **export.plan_tables(plan)})
        write_report(folder / _REPORT, plan, variants=variants)
    _show(out, variants.drop(columns=["weighted_unserved_mwh", "time_s"]).to_string(float_format="{:.3f}".format))
    return bool(variants.ac_ok.all())


def _sweep(args: Namespace) -> bool:
    net, _, options = read_inputs(args)
    cases, out = read_cases(args, net), _folder(args)
    work = ({"repair_h": None} if args.recover else {}) | read_repair_flags(args)
    table = sweep(net, cases, n_jobs=args.jobs, results_dir=out.path / _CASES, **work, **options)
    with out.writing() as folder:
        _write_tables(folder, args, {"sweep": table.drop(columns="outages")})
        write_sweep_report(folder / _REPORT, net.name, table)
    worst = ranked(table).head(_MOST_CASES_SHOWN)[["label", "cut_off_mwh", "unserved_mwh", "status", "ac_ok"]]
    heading = f"A plan holds in AC for {table.ac_ok.sum()} of {len(table)} cases. The worst:"
    _show(out, heading, worst.to_string(float_format="{:.3f}".format, max_colwidth=50))
    return bool(table.ac_ok.all())


def _folder(args: Namespace, *names: str) -> OutputFolder:
    return OutputFolder(args.out, [_REPORT, *names, _TABLES[args.tables]], input_files(args))


def _write_plan(folder: Path, plan: Plan, net: pp.pandapowerNet) -> None:
    plan.save(folder / _PLAN)
    plan.apply(net)
    pp.to_json(net, str(folder / _NET))


def _write_tables(folder: Path, args: Namespace, tables: Mapping[str, pd.DataFrame]) -> None:
    write = export.write_csv if args.tables == "csv" else export.write_excel
    write(tables, folder / _TABLES[args.tables])


def _show(out: OutputFolder, *results: object) -> None:
    text = "\n\n".join([*map(str, results), f"Written to {out.path}: {', '.join(out.names)}"])
    # A console or pipe may lack the letters of an element's name.
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # As under `| head`. The results are written, and Python must not flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


COMMANDS: dict[str, Callable[[Namespace], bool]] = {
    "run": _run,
    "recover": _recover,
    "pareto": _pareto,
    "sensitivity": _sensitivity,
    "sweep": _sweep,
}
