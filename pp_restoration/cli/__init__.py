"""The `pp-restoration` command. It turns every outcome into a message and an exit code."""

import sys
import traceback
import warnings
from collections.abc import Sequence

from pp_restoration.cli.arguments import make_parser
from pp_restoration.errors import InputError, RestorationWarning, SolverError

_HOLDS, _FAILS, _BAD_INPUT, _BUG, _INTERRUPTED = 0, 1, 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    try:
        args = make_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        # Only now, so that help and a mistyped flag do not wait for pandapower.
        from pp_restoration.cli.commands import COMMANDS
        from pp_restoration.cli.verbose import showing_log

        with warnings.catch_warnings(), showing_log(args.verbose):
            warnings.simplefilter("default", RestorationWarning)
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            return _HOLDS if COMMANDS[args.command](args) else _FAILS
    except (InputError, SolverError, OSError) as error:
        _tell(f"error: {error}")
        return _BAD_INPUT
    except KeyboardInterrupt:
        _tell("interrupted")
        return _INTERRUPTED
    except Exception:  # Python would exit with 1, which here means a plan that fails in AC.
        traceback.print_exc()
        return _BUG


def _tell(message: str) -> None:
    print(f"pp-restoration: {message}", file=sys.stderr)
