"""Runs an OpenDSS script command by command, with the files that it calls, and keeps what builds the circuit."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from pp_restoration.checks.dss_engine import VALUE, Engine, harmless, is_command, options, verb
from pp_restoration.errors import InputError
from pp_restoration.files.text import decode, read_bytes, refusal

_CODE = re.compile(r"""(?:[^!/"'(\[]+|/(?!/)|"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^]]*\]?)*""")
_FILE = re.compile(r"""(\b(?:csv|sng|dbl|pqcsv)?file\s*=\s*)("[^"]*"|'[^']*'|[^\s,)\]"']+)""", re.IGNORECASE)
_FROM_FILE = re.compile(rf"\b\w+\s*=\s*(?=[(\[\"']\s*\w*file\s*=){VALUE}|\b\w+file\s*=\s*{VALUE}", re.IGNORECASE)
# They change the circuit in ways that depend on a solution, so the kept commands could not repeat them.
_NOT_FOLLOWED = ("reduce", "makeposseq", "distribute", "estimate", "obfuscate", "doscmd")


class Script:
    """`commands` build the circuit again without any file. `notes` name what was passed over."""

    def __init__(self, engine: Engine, path: Path) -> None:
        self.engine, self.commands, self.notes = engine, list[str](), list[str]()
        self._folder, self._open_files = path.parent, list[Path]()
        found = _find(Path(), str(path))
        read_bytes(found or path)
        self._run_file(found or path)

    def _run_file(self, path: Path) -> None:
        self._open_files.append(path.resolve())
        self._folder = path.resolve().parent
        for number, command in _commands(path):
            try:
                self._run(command)
            except (self.engine.Error, _Unusable) as error:
                message = " ".join(str(error.args[-1]).split())
                raise refusal(f"{path}, line {number}", message) from error
        self._open_files.pop()

    def _run(self, command: str) -> None:
        name, rest = verb(command)
        if name in ("redirect", "compile"):
            folder, path = self._folder, self._existing(_argument(rest))
            if path.resolve() in self._open_files:
                raise _Unusable(f"{path.name} calls itself")
            self._run_file(path)
            self._folder = folder if name == "redirect" else path.resolve().parent
        elif name in ("buscoords", "latlongcoords"):
            if coordinates := _find(self._folder, _argument(rest)):
                self.engine.dss.Text.Command(f'{name} "{coordinates}"')
            else:
                self.notes.append(f"the coordinates in {_argument(rest)}, which is missing")
        elif name == "solve":
            self._build(f"Set {rest}")
            self.engine.solve()
        elif name == "cd" or (name == "set" and "datapath" in options(rest)):
            folder_name = _argument(rest if name == "cd" else options(rest)["datapath"])
            self._folder = _find(self._folder, folder_name) or self._folder
            self._build(command)
        elif name in _NOT_FOLLOWED:
            self.notes.append(f"the command {name}")
        elif name == "set" and rest.strip() and not options(rest):
            raise _Unusable("Set needs the form option=value")
        elif is_command(name):
            self._build(command)
        else:
            raise _Unusable(f"{name!r} is no OpenDSS command")

    def _build(self, command: str) -> None:
        if not (command := harmless(command)):
            return
        kept = command
        if "file" in command.lower():
            kept = _FROM_FILE.sub("", command)
            command = _FILE.sub(self._with_full_path, command)
        self.engine.dss.Text.Command(command)
        self.commands.append(kept)

    def _with_full_path(self, found: re.Match[str]) -> str:
        path = self._existing(found[2].strip("\"'"))
        in_double_quotes = found.string.count('"', 0, found.start()) % 2
        return f"{found[1]}'{path}'" if in_double_quotes else f'{found[1]}"{path}"'

    def _existing(self, name: str) -> Path:
        path = _find(self._folder, name) or _find(self._folder, f"{name}.dss")
        if path is None or not path.is_file():
            raise _Unusable(f"there is no file {name!r}")
        return path


class _Unusable(Exception):
    """A command that cannot be run. Whoever catches it knows the file and line."""


def _commands(path: Path) -> Iterator[tuple[int, str]]:
    """Each line with its number, without comments."""
    try:
        text = decode(path, path.read_bytes())[0]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    in_comment = False
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        elif (code := _CODE.match(line)) and code[0].strip():
            yield number, code[0].strip()


def _argument(text: str) -> str:
    found = re.match(rf"\s*(?:\w+\s*=\s*)?({VALUE})", text)
    value = found[1] if found else ""
    return value[1:-1].strip() if value.startswith(tuple("\"'([{")) else value


def _find(folder: Path, name: str) -> Path | None:
    """Scripts come from Windows, where letter case does not count and a backslash parts folders."""
    for part in Path(name.replace("\\", "/")).parts:
        if os.path.exists(folder / part):  # noqa: PTH110, since Path.exists raises on a name that is too long
            folder = folder / part
            continue
        alike = [path for path in folder.glob("*") if path.name.lower() == part.lower()]
        if not alike:
            return None
        folder = min(alike)
    return folder
