"""Where the bundled studies lie. The command's help lists them, so this imports nothing slow."""

from pathlib import Path

_IN_WHEEL = Path(__file__).parent / "_networks"
ROOT = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[1] / "networks"


def study_names() -> list[str]:
    return sorted(path.parent.name for path in ROOT.glob("*/study.toml"))
