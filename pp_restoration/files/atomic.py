"""Write a file whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` once the block ends without an error.

    The temporary file has the target's suffix, so pandas and matplotlib choose the right format.
    """
    target = Path(path).resolve()
    if not target.parent.is_dir():  # Or the error would name the temporary file.
        raise FileNotFoundError(errno.ENOENT, "There is no such folder", str(Path(path).parent))
    # Beside the target, as a rename is atomic only within one file system. mkstemp would make the file private.
    temporary = target.with_name(f".{uuid4().hex}{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
