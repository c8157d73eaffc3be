"""Turns the command's arguments into those of the library."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration import networks
from pp_restoration.api.outage_sets import n_minus_1, random_storms
from pp_restoration.api.sampling import sample_scenarios
from pp_restoration.errors import Flaw, InputError, suggestion
from pp_restoration.files.forecast import read_forecast
from pp_restoration.files.net import read_net
from pp_restoration.files.opendss import read_opendss
from pp_restoration.files.outages import read_outages, read_repair_times
from pp_restoration.files.profiles import read_profiles
from pp_restoration.files.text import refusal
from pp_restoration.files.travel import read_travel
from pp_restoration.network.outages import Outages
from pp_restoration.problem.options import Options
from pp_restoration.scenarios.profiles import Scenarios


class Inputs(NamedTuple):
    net: pandapowerNet
    study: networks.Study | None
    options: dict[str, Any]  # the keywords of `restore`, with the profiles


def input_files(args: Namespace) -> list[Path]:
    lists = (getattr(args, name, None) or [] for name in ("outages", "cases", "profiles"))
    paths = [Path(args.net), args.forecast, _travel_file(args), *(path for some in lists for path in some)]
    return [path for path in paths if path is not None and path.is_file()]


def given(**keywords: Any) -> dict[str, Any]:
    """Without those that the user left out, so that the library's defaults apply."""
    return {name: value for name, value in keywords.items() if value is not None}


def flag_error(flag: str, message: str) -> InputError:
    return InputError([Flaw(message, flag)])


def read_inputs(args: Namespace) -> Inputs:
    if args.seed is not None and not args.forecast and getattr(args, "storms", None) is None:
        raise flag_error("--seed", "has no effect without --forecast, or --storms in a sweep")
    files = [getattr(args, name, None) for name in ("outages", "cases", "profiles", "forecast")]
    if args.encoding and not any([*files, _travel_file(args)]):
        raise flag_error("--encoding", "has no effect without a file of outages, profiles or a forecast")
    study = None if Path(args.net).is_file() else _bundled(args.net)
    read = read_opendss if Path(args.net).suffix.lower() == ".dss" else read_net
    net = study.net if study else read(args.net)
    options = {field.name: getattr(args, field.name) for field in fields(Options) if field.name in args}
    return Inputs(net, study, {**options, "profiles": _horizon(args, net, study)})


def read_damage(args: Namespace, study: networks.Study | None) -> Outages:
    if not args.outage and not args.outages:
        if study is None:
            raise InputError("nothing is damaged; give --outage line:3,7 or --outages FILE")
        return study.outages
    outages: dict[str, list[int | str]] = {}
    listed = [item for path in args.outages for item in read_outages(path, encoding=args.encoding).items()]
    for table, elements in [*args.outage, *listed]:
        outages.setdefault(table, []).extend(elements)
    return outages


def read_repair_flags(args: Namespace) -> dict[str, Any]:
    """The keywords of `recover` that were given."""
    path = _travel_file(args)
    travel_h = read_travel(path, encoding=args.encoding) if path else args.travel_h
    return given(repair_h=args.repair_h, crews=args.crews, travel_h=travel_h, horizon_h=args.horizon_h)


def read_repair_h(args: Namespace, net: pandapowerNet, outages: Outages) -> dict[str, dict[Any, float]]:
    """From the outage files, and for all other elements from the flag."""
    found: dict[str, dict[Any, float]] = {}
    if args.repair_h is not None:
        found = {table: dict.fromkeys(net[table].index.tolist(), args.repair_h) for table in outages}
    listed: dict[tuple[str, int | str], float] = {}
    for path in args.outages:
        for table, times in read_repair_times(path, encoding=args.encoding).items():
            for element, hours in times.items():
                if listed.setdefault((table, element), hours) != hours:
                    raise refusal(path, f"{table} {element} has another repair time in an earlier file")
            found.setdefault(table, {}).update(times)
    return found


def _travel_file(args: Namespace) -> Path | None:
    travel_h = getattr(args, "travel_h", None)
    return Path(travel_h) if isinstance(travel_h, str) else None


def read_cases(args: Namespace, net: pandapowerNet) -> list[Any]:
    if (args.storms is None) != (args.probability is None):
        raise InputError("--storms and --probability go together")
    if args.storms is not None:
        return random_storms(net, args.probability, args.storms, **given(seed=args.seed))
    if args.cases:
        return [read_outages(path, encoding=args.encoding) for path in args.cases]
    if not (cases := n_minus_1(net, **given(tables=args.n_minus_1))):
        raise flag_error("--n-minus-1", "the net has no such element in service")
    return cases


def _bundled(name: str) -> networks.Study:
    if name not in networks.names():
        hint = "" if Path(name).suffix else f", and no bundled study; {suggestion(name, networks.names())}"
        raise refusal(name, f"there is no such file{hint}")
    return networks.load(name)


def _horizon(args: Namespace, net: pandapowerNet, study: networks.Study | None) -> Scenarios | None:
    if args.forecast:
        forecast = read_forecast(args.forecast, encoding=args.encoding)
        forecast = forecast.iloc[_steps(args, len(forecast))]
        return sample_scenarios(net, forecast, **given(n_scenarios=args.scenarios, seed=args.seed))
    if args.profiles:
        return _shrunk(args, _joined_profiles(args))
    if study:
        return _shrunk(args, study.scenarios)
    for flag in ("scenarios", "steps"):
        if getattr(args, flag) is not None:
            raise flag_error(f"--{flag}", "needs --profiles, --forecast or a bundled study")
    return None


def _joined_profiles(args: Namespace) -> Scenarios:
    """A file without scenarios holds for all those of another."""
    scenarios: Scenarios | None = None
    common: dict[tuple[str, str], pd.DataFrame] = {}
    keys: set[tuple[str, str]] = set()
    for path in args.profiles:
        found = read_profiles(path, encoding=args.encoding)
        own = found.profiles[0] if isinstance(found, Scenarios) else found
        if twice := keys.intersection(own):
            raise refusal(path, f"has profiles of {'.'.join(min(twice))}, as has an earlier file; put them in one")
        keys.update(own)
        if not isinstance(found, Scenarios):
            common |= found
        elif scenarios is None:
            scenarios = found
        else:
            raise refusal(path, "has scenarios, as has an earlier file; put them in one")
    scenarios = scenarios or Scenarios([{}])
    return Scenarios([{**course, **common} for course in scenarios.profiles], scenarios.probabilities)


def _steps(args: Namespace, count: int) -> slice:
    steps = args.steps or slice(None)
    if not range(count)[steps] or (steps.stop or 0) > count:
        raise flag_error("--steps", f"must hold at least one step, within 0:{count}")
    return steps


def _shrunk(args: Namespace, scenarios: Scenarios) -> Scenarios:
    chances, kept = scenarios.probabilities, list(range(len(scenarios)))
    if args.scenarios is not None:
        if not 1 <= args.scenarios <= len(kept):
            raise flag_error("--scenarios", f"must be 1 to {len(kept)}, not {args.scenarios}")
        kept = sorted(sorted(kept, key=lambda day: -chances[day])[: args.scenarios])
    steps = _steps(args, len(next(iter(scenarios.profiles[0].values()))))
    days = [{key: frame.iloc[steps] for key, frame in scenarios.profiles[day].items()} for day in kept]
    total = 1.0 if len(kept) == len(chances) else sum(chances[day] for day in kept)
    return Scenarios(days, [chances[day] / total for day in kept])
