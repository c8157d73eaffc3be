"""The folder for a command's results. It gets them only once all are written, and never in place of an input."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

from pp_restoration.files.text import refusal


class OutputFolder:
    """Made before the planning starts, so that a folder that cannot be used costs no time."""

    def __init__(self, path: Path, names: Iterable[str], inputs: list[Path]) -> None:
        """`names` are the files, and the folders of files, that will be written."""
        self.path, self.names = path, list(names)
        for target in filter(Path.exists, (path / name for name in self.names)):
            for source in inputs:
                if target.samefile(source) or target.samefile(source.resolve().parent):
                    raise refusal(source, f"is an input, and the results would go to {target}; choose another --out")
            if target.is_dir() == bool(target.suffix):
                raise refusal(target, "is in the way of the results; move it, or choose another --out")
        try:
            path.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=path).close()
        except OSError as error:
            raise refusal(path, f"cannot be used as the folder for the results: {error.strerror}") from error

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield a hidden folder to write to, so that an interrupted run does not mix new results with old ones."""
        with _terminate_like_ctrl_c(), TemporaryDirectory(prefix=".partial-", dir=self.path) as name:
            yield Path(name)
            for written in sorted(filter(Path.is_file, Path(name).rglob("*"))):
                target = self.path / written.relative_to(name)
                target.parent.mkdir(exist_ok=True)
                written.replace(target)


@contextmanager
def _terminate_like_ctrl_c() -> Iterator[None]:
    """A batch system stops a job with SIGTERM, which by default would skip the clean-up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
