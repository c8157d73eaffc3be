"""What each command runs and writes. Each returns whether its plans hold in AC."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import pandapower as pp

from pp_restoration.api.pareto import pareto_front
from pp_restoration.api.plan import Plan
from pp_restoration.api.recover import recover
from pp_restoration.api.reliability import reliability
from pp_restoration.api.reliability_result import reliability_tables
from pp_restoration.api.restore import restore
from pp_restoration.api.sensitivity import sensitivity
from pp_restoration.api.sweep import sweep
from pp_restoration.cli.inputs import (
    flag_error,
    given,
    read_cases,
    read_damage,
    read_inputs,
    read_repair_flags,
    read_repair_h,
)
from pp_restoration.cli.output import CASES, REPORT, output_folder, show, write_tables
from pp_restoration.files import export
from pp_restoration.report.comparisons import ranked
from pp_restoration.report.page import write_report, write_sweep_report
from pp_restoration.writeback.dss_source import is_from_opendss

_NET, _PLAN, _FRONT, _RECOVERY = "restored_net.json", "plan.json", "front.json", "recovery.json"
_COMMANDS = "plan.dss"
_MOST_CASES_SHOWN = 10


def _run(args: Namespace) -> bool:
    net, study, options = read_inputs(args)
    outages, out = read_damage(args, study), output_folder(args, *_plan_files(net))
    plan = restore(net, outages, write_to_net=False, **options)
    with out.writing() as folder:
        _write_plan(folder, plan, net)
        write_tables(folder, args, export.plan_tables(plan))
        plan.to_html(folder / REPORT)
    show(out, plan)
    return plan.ac.ok


def _recover(args: Namespace) -> bool:
    net, study, options = read_inputs(args)
    outages, out = read_damage(args, study), output_folder(args, _RECOVERY)
    options |= read_repair_flags(args) | {"repair_h": read_repair_h(args, net, outages)}
    recovery = recover(net, outages, order=args.order, **options)
    with out.writing() as folder:
        recovery.save(folder / _RECOVERY)
        write_tables(folder, args, export.plan_tables(recovery))
        recovery.to_html(folder / REPORT)
    show(out, recovery)
    return recovery.ac.ok


def _pareto(args: Namespace) -> bool:
    against = args.against or "cost"
    net, study, options = read_inputs(args)
    if options.pop(f"max_{against}") is not None:
        raise flag_error(f"--max-{against}", f"a front against {against} sets its own budgets; give --budgets instead")
    outages, out = read_damage(args, study), output_folder(args, *_plan_files(net), _FRONT)
    own = given(points=args.points, budgets=args.budgets, against=against)
    front = pareto_front(net, outages, write_to_net=False, **own, **options)
    with out.writing() as folder:
        front.save(folder / _FRONT)
        _write_plan(folder, front.compromise, net)
        write_tables(folder, args, export.front_tables(front))
        front.to_html(folder / REPORT)
    show(out, front, front.compromise)
    return front.compromise.ac.ok


def _sensitivity(args: Namespace) -> bool:
    if args.points is not None and args.choose != "compromise":
        raise flag_error("--points", "has no effect without --choose compromise")
    net, study, options = read_inputs(args)
    outages, out = read_damage(args, study), output_folder(args, *_plan_files(net))
    if args.choose == "compromise" and options.pop("max_cost") is not None:
        raise flag_error("--max-cost", "has no effect with --choose compromise, whose fronts set their own budgets")
    variants = sensitivity(net, outages, **given(choose=args.choose, points=args.points), **options)
    plan = variants.pop("plan").iloc[0]
    with out.writing() as folder:
        _write_plan(folder, plan, net)
        write_tables(folder, args, {"sensitivity": variants, **export.plan_tables(plan)})
        write_report(folder / REPORT, plan, variants=variants)
    show(out, variants.drop(columns=["weighted_unserved_mwh", "time_s"]).to_string(float_format="{:.3f}".format))
    return bool(variants.ac_ok.all())


def _sweep(args: Namespace) -> bool:
    net, _, options = read_inputs(args)
    cases, out = read_cases(args, net), output_folder(args)
    work = ({"repair_h": None} if args.recover else {}) | read_repair_flags(args)
    table = sweep(net, cases, n_jobs=args.jobs, results_dir=out.path / CASES, **work, **options)
    with out.writing() as folder:
        write_tables(folder, args, {"sweep": table.drop(columns="outages")})
        write_sweep_report(folder / REPORT, net.name, table)
    worst = ranked(table).head(_MOST_CASES_SHOWN)[["label", "cut_off_mwh", "unserved_mwh", "status", "ac_ok"]]
    heading = f"A plan holds in AC for {table.ac_ok.sum()} of {len(table)} cases. The worst:"
    show(out, heading, worst.to_string(float_format="{:.3f}".format, max_colwidth=50))
    return bool(table.ac_ok.all())


def _reliability(args: Namespace) -> bool:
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


def _plan_files(net: pp.pandapowerNet) -> list[str]:
    return [_NET, _PLAN, _COMMANDS] if is_from_opendss(net) else [_NET, _PLAN]


def _write_plan(folder: Path, plan: Plan, net: pp.pandapowerNet) -> None:
    plan.save(folder / _PLAN)
    if is_from_opendss(net):
        plan.to_dss(folder / _COMMANDS)
    plan.apply(net)
    pp.to_json(net, str(folder / _NET))


COMMANDS: dict[str, Callable[[Namespace], bool]] = {
    "run": _run,
    "recover": _recover,
    "pareto": _pareto,
    "sensitivity": _sensitivity,
    "sweep": _sweep,
    "reliability": _reliability,
}
