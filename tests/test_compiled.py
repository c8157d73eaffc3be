"""Compiled code is cached, says when it is compiled, and needs no folder to write to."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from pp_restoration import compiled

SCRIPT = """
import runpy, sys
compiled = runpy.run_path(sys.argv[1])["compiled"]

def double(x):
    return 2 * x

double.__module__ = "pp_restoration.example"
sys.modules[double.__module__] = sys.modules[__name__]
print(compiled(double)(21))
"""


def test_only_the_first_process_compiles_and_says_so(tmp_path):
    (script := tmp_path / "example.py").write_text(SCRIPT)
    command, environment = (
        [sys.executable, script, Path(compiled.__file__)],
        os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    first, second = (subprocess.run(command, capture_output=True, text=True, env=environment) for _ in range(2))
    assert (first.stdout, second.stdout) == ("42\n", "42\n")
    assert "compiling" in first.stderr
    assert second.stderr == ""


def test_a_function_is_compiled_although_no_folder_can_be_written_to(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(lambda x: x, cache=True)
    assert compiled.compiled(lambda x: 2 * x)(21) == 42
