"""What a net from OpenDSS keeps of its circuit. It is one string, so that it passes through pandapower's files."""

import json
from typing import Any, NamedTuple, Self

from pandapower import pandapowerNet

from pp_restoration.errors import Flaw, InputError

KEY, VERSION = "opendss", 1
# pandapower takes a string that starts like JSON for an object of its own.
_HEADER = "OpenDSS circuit, format "


class DssSource(NamedTuple):
    commands: list[str]  # they build the circuit, and call no file
    buses: dict[str, str]  # the phases of each
    elements: dict[str, dict[str, Any]]  # by the column `dss_name`: how each stood when it was read

    def store(self, net: pandapowerNet) -> None:
        net[KEY] = f"{_HEADER}{VERSION}\n{json.dumps(self._asdict(), separators=(',', ':'))}"

    @classmethod
    def of(cls, net: pandapowerNet) -> Self:
        if not is_from_opendss(net):
            raise InputError("the net was not read by read_opendss, so there is no OpenDSS circuit to command")
        header, _, content = net[KEY].partition("\n")
        try:
            if header != f"{_HEADER}{VERSION}":
                raise ValueError(f"{header[:40]!r} is not known")
            return cls(**json.loads(content))
        except (ValueError, TypeError) as error:
            raise InputError([Flaw(f"is damaged ({error}); read the feeder again", "net", None, KEY)]) from error


def is_from_opendss(net: pandapowerNet) -> bool:
    return isinstance(net.get(KEY), str)
