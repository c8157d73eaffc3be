"""An OpenDSS of our own, which takes only commands that build a circuit. So it writes no file and opens no window."""

import re
from functools import cache
from typing import Any

from pp_restoration.errors import InputError

_BUILDING = {
    *("new", "edit", "more", "m", "~", "select", "batchedit", "var", "set", "clear", "clearall", "remove"),
    *("enable", "disable", "open", "close", "reconductor", "rephase", "allocateloads", "setloadandgenkv"),
    *("calcvoltagebases", "setkvbase", "makebuslist", "reprocessbuses", "setbusxy"),
}
# These write files, or turn the solution into a time series.
_UNWANTED_OPTIONS = {
    *("mode", "number", "datapath", "editor", "tracecontrol", "demandinterval", "diverbose", "log", "recorder"),
    *("overloadreport", "voltexceptionreport", "showexport", "querylog", "parallel"),
}
VALUE = r"""(?:"[^"]*"|'[^']*'|\([^)]*\)|\[[^]]*\]|\{[^}]*\}|[^\s,=]+)"""
_FIRST_WORD = re.compile(rf"\s*(~|{VALUE})(\s*=)?")
_OPTION = re.compile(rf"([%\w]+)\s*=\s*{VALUE}")
# Properties that write a file or load a program.
_UNWANTED_PROPERTY = re.compile(
    rf"""(?<=[\s,~.])(?:(?:debug\w*|usermodel|shaftmodel|dynadll)\s*=|action\s*=(?=\s*["'(\[]?[dnsz]))\s*{VALUE}""",
    re.IGNORECASE,
)


class Engine:
    """It shares nothing with a circuit that the user has open."""

    def __init__(self) -> None:
        shared = _library()
        # A new context would move the process to the folder in which the library was loaded.
        allowed = shared.Basic.AllowChangeDir()
        shared.Basic.AllowChangeDir(False)
        try:
            self.dss = shared.NewContext()
        finally:
            shared.Basic.AllowChangeDir(allowed)
        self.Error: type[Exception] = shared.DSSException

    def solve(self) -> bool:
        """One snapshot. Controls that never settle are left where they are."""
        try:
            self.dss.Solution.SolveSnap()
        except self.Error as error:
            if "max control iterations" not in str(error).lower():
                raise
        return bool(self.dss.Solution.Converged())


def verb(command: str) -> tuple[str, str]:
    """The full name of a command in lower case, and the text after it. `line.a.r1=2` is an edit."""
    first = _FIRST_WORD.match(command)
    if first is None:
        return "", command
    if first[2]:
        return "edit", command
    return _in_full(first[1].lower(), "Command"), command[first.end() :]


def options(text: str) -> dict[str, str]:
    """The `name=value` pairs of a Set command, by the full name of each option."""
    return {_in_full(found[1].lower(), "Option"): found[0] for found in _OPTION.finditer(text)}


def harmless(command: str) -> str:
    """What is left of a command without all that does more than build the circuit. It may be nothing."""
    name, rest = verb(command)
    if name == "set":
        kept = [pair for option, pair in options(rest).items() if option not in _UNWANTED_OPTIONS]
        return " ".join(["Set", *kept]) if kept else ""
    return _UNWANTED_PROPERTY.sub("", command) if name in _BUILDING else ""


def is_command(name: str) -> bool:
    return name in _names("Command")


@cache
def _in_full(word: str, kind: str) -> str:
    """OpenDSS reads an abbreviation as the first name in its list that starts with it."""
    names = _names(kind)
    return word if word in names else next((name for name in names if name.startswith(word)), word)


@cache
def _names(kind: str) -> list[str]:
    executive = _library().Executive
    count = getattr(executive, f"Num{kind}s")()
    return [getattr(executive, kind)(number).lower() for number in range(1, count + 1)]


def _library() -> Any:
    try:
        import opendssdirect
    except ImportError as error:
        raise InputError('OpenDSS feeders need an extra: pip install "pp_restoration[opendss]"') from error
    return opendssdirect
