"""The finished rows of sweeps, on disk: a folder for each study, and in it a JSON file for each outage set."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from importlib.metadata import version
from numbers import Real
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.errors import Flaw, InputError
from pp_restoration.files.atomic import atomic_write
from pp_restoration.problem.options import Options
from pp_restoration.scenarios.profiles import Scenarios
from pp_restoration.writeback.dss_source import KEY, is_from_opendss

FORMAT = 1
Row = dict[str, Any]


class ResultsFolder:
    """Rows of another net, other profiles, other options or another release lie in other folders, and stay there."""

    def __init__(
        self, root: str | os.PathLike[str], net: pandapowerNet, scenarios: Scenarios, options: Options, more: str = ""
    ):
        """`more` is whatever else the rows depend on."""
        try:
            self.path = Path(root) / _digest([*_study_texts(net, scenarios, options), more])
            self.path.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=self.path).close()
        except (OSError, TypeError) as error:
            raise InputError([Flaw(f"cannot be used as a folder: {error}", "results_dir")]) from error

    def read(self, outages: dict[str, list[int]], columns: Iterable[str]) -> Row | None:
        """Return None for a row that is missing or damaged, so that it is computed again."""
        try:
            stored = json.loads(self._file(outages).read_text(encoding="utf-8"))
            fits = stored["format"] == FORMAT and stored["outages"] == outages
            return {name: stored["row"][name] for name in columns} if fits else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write(self, outages: dict[str, list[int]], row: Row) -> None:
        with atomic_write(self._file(outages)) as path:
            path.write_text(json.dumps({"format": FORMAT, "outages": outages, "row": row}), encoding="utf-8")

    def _file(self, outages: dict[str, list[int]]) -> Path:
        return self.path / f"{_digest([json.dumps(outages)])}.json"


def _digest(texts: Iterable[str]) -> str:
    digest = hashlib.sha256()
    for text in texts:
        digest.update(f"{len(text)}:{text}".encode(errors="backslashreplace"))
    return digest.hexdigest()[:24]


def _study_texts(net: pandapowerNet, scenarios: Scenarios, options: Options) -> Iterator[str]:
    """All that a row depends on, as text. A hash of pickles would also change with how pandas lays out its memory."""
    yield f"{FORMAT} {version('pp_restoration')} {version('pandapower')}"
    yield repr({name: float(value) if isinstance(value, Real) else value for name, value in asdict(options).items()})
    yield repr((float(net.f_hz), float(net.sn_mva), sorted(net.get("user_pf_options", {}).items())))
    if is_from_opendss(net):
        yield net[KEY]
    for name in sorted(net):
        table = net[name]
        # Tables of objects, such as controllers, play no part in a plan, and neither does the drawing.
        if isinstance(table, pd.DataFrame) and len(table) and not name.startswith(("res_", "_")):
            yield name
            yield table.drop(columns=["object", "geo"], errors="ignore").to_csv()
    for probability, profiles in zip(scenarios.probabilities, scenarios.profiles, strict=True):
        yield repr(probability)
        for key in sorted(profiles):
            yield repr((key, profiles[key].columns.tolist()))
            yield profiles[key].to_csv(index=False)
