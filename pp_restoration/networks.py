"""The studies that come with the package, one folder of tables each."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from pp_restoration import bundled
from pp_restoration.errors import Flaw, InputError, suggestion
from pp_restoration.scenarios.factors import find_bases, scale
from pp_restoration.scenarios.profiles import Scenarios

__all__ = ["Study", "load", "names"]

# In an order that creates each element after those it refers to.
_CREATORS: dict[str, Callable[..., object]] = {
    "line": pp.create_lines_from_parameters,
    "trafo": pp.create_transformers_from_parameters,
    "switch": pp.create_switches,
    "load": pp.create_loads,
    "gen": pp.create_gens,
    "sgen": pp.create_sgens,
    "storage": pp.create_storages,
}
_ARGUMENTS = {"element": "elements"} | {f"{end}bus": f"{end}buses" for end in ("", "from_", "to_", "hv_", "lv_")}


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """A net with its damage and one day of scenarios. `networks.load` returns it."""

    name: str
    """The name that `networks.load` takes."""
    net: pp.pandapowerNet
    """The healthy net."""
    outages: dict[str, list[int]]
    """The damaged elements, as `restore` takes them."""
    scenarios: Scenarios
    """The day, as `profiles` for `restore`."""
    forecast: pd.DataFrame
    """The forecast that the scenarios were drawn from."""

    def __repr__(self) -> str:
        size = f"{len(self.net.bus)} buses, {len(self.forecast)} steps x {len(self.scenarios)} scenarios"
        return f"Study({self.name}: {size}, outages {self.outages})"


def names() -> list[str]:
    """Return the names of the bundled studies."""
    return bundled.study_names()


def load(name: str, *, scenarios: int | None = None, steps: slice | None = None) -> Study:
    """Return a fresh copy of a bundled study.

    Args:
        name: One of `networks.names()`, such as `"gilani37"`.
        scenarios: Keep only this many of the likeliest scenarios, with their probabilities scaled to sum to 1.
        steps: Keep only these steps of the day, such as `slice(8, 12)`. They are numbered from 0 again.
    """
    if name not in names():
        raise InputError(f"no study is named {name!r}; {suggestion(name, names())}")
    settings, files = _gather(bundled.ROOT / name)
    net = _build_net(name, settings, files)
    forecast = pd.read_csv(files["forecast"], index_col=0)
    days = [day for _, day in pd.read_csv(files["factors"]).groupby("scenario")]

    problems: list[Flaw] = []
    bases = find_bases(net, problems)
    if scenarios is not None and not (isinstance(scenarios, Integral) and 1 <= scenarios <= len(days)):
        problems.append(Flaw(f"must be a whole number from 1 to {len(days)}, not {scenarios!r}", "scenarios"))
    steps = slice(None) if steps is None else steps
    if not _selects_a_run(steps, len(forecast)):
        message = f"must be a slice of consecutive steps within slice(0, {len(forecast)}), not {steps!r}"
        problems.append(Flaw(message, "steps"))
    if problems:
        raise InputError(problems)

    chances = pd.Series([day.probability.iloc[0] for day in days])
    if scenarios is not None:
        chances = chances.nlargest(scenarios).sort_index()
        chances /= chances.sum()
    factors = [days[kept].filter(list(bases)).iloc[steps].reset_index(drop=True) for kept in chances.index]
    profiles = [scale(bases, day.rename_axis("step")) for day in factors]
    return Study(name, net, settings["outages"], Scenarios(profiles, chances.tolist()), forecast.iloc[steps])


def _selects_a_run(steps: object, count: int) -> bool:
    if not isinstance(steps, slice) or steps.step not in (None, 1):
        return False
    return all(end is None or isinstance(end, Integral) for end in (steps.start, steps.stop)) and bool(
        range(count)[steps]
    )


def _gather(folder: Path) -> tuple[dict[str, Any], dict[str, Path]]:
    """Return a folder's settings and tables, filled up from the folder that it names as `base`."""
    if not folder.is_dir():
        raise InputError(f"the base folder {folder.name!r} does not exist")
    about = folder / "study.toml"
    settings = tomllib.loads(about.read_text(encoding="utf-8")) if about.exists() else {}
    base_settings, base_files = _gather(bundled.ROOT / settings["base"]) if "base" in settings else ({}, {})
    return base_settings | settings, base_files | {path.stem: path for path in folder.glob("*.csv")}


def _build_net(name: str, settings: dict[str, Any], files: dict[str, Path]) -> pp.pandapowerNet:
    known = ["bus", "ext_grid", *_CREATORS, "forecast", "factors"]
    if unknown := sorted(set(files) - set(known)):
        raise InputError(Flaw(f"is no table of a study; {suggestion(t, known)}", files[t].name) for t in unknown)

    def read(table: str) -> pd.DataFrame:
        frame = pd.read_csv(files[table], index_col="index", dtype={"name": str}, float_precision="round_trip")
        for column, value in settings.get("columns", {}).get(table, {}).items():
            if column not in frame:
                frame[column] = value
        return frame

    net = pp.create_empty_network(name=name, f_hz=settings["f_hz"])
    buses = read("bus")
    places = list(zip(buses.pop("x"), buses.pop("y"), strict=True)) if "x" in buses else None
    pp.create_buses(net, len(buses), geodata=places, **_arguments(buses))
    if "ext_grid" in files:
        for index, row in read("ext_grid").to_dict("index").items():
            pp.create_ext_grid(net, index=index, **row)
    for table, create in _CREATORS.items():
        if table in files:
            create(net, **_arguments(read(table)))
    return net


def _arguments(frame: pd.DataFrame) -> dict[str, Any]:
    """Return a table as the keywords of pandapower's function that creates many elements at once."""
    arguments = {"index": frame.index.to_numpy()}
    for column, values in frame.items():
        if values.dtype.kind == "i" and column not in _ARGUMENTS:
            values = values.astype(float)
        elif values.dtype == object:
            values = values.where(values.notna(), None)
        arguments[_ARGUMENTS.get(column, column)] = values.tolist()
    return arguments
