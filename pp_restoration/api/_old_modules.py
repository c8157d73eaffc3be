"""Notices when a pickle of release 0.1.0 asks for a module that has since moved, and only then loads its classes."""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGES = ("pp_restoration.plan", "pp_restoration.studies")


class _Importer:
    """A finder and loader, as `sys.meta_path` takes them."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _PACKAGES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        from pp_restoration.api._old_pickles import register_old_modules

        register_old_modules()


def answer_for_old_modules() -> None:
    sys.meta_path.append(_Importer())
