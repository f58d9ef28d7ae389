"""Files that appear whole or not at all."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def check_target(target: Path, source: Path | None = None, *, overwrite: bool) -> None:
    """Refuse an output that would destroy something."""
    if target.exists() and not target.is_file():
        raise ValueError(f"{target} is not a regular file; choose another output")
    if target.exists() and not overwrite:
        is_input = source and source.exists() and target.samefile(source)
        raise FileExistsError(
            f"{target} {'is the input itself' if is_input else 'exists'}; "
            "pass --overwrite, or overwrite=True in Python, to replace it"
        )


def scratch_folder(target: Path) -> Path:
    """For temporary files, the output's disk: the system's folder may be small or in memory."""
    return next(folder for folder in target.resolve().parents if folder.exists())


@contextmanager
def whole_file(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    """A hidden file to write, which becomes `path` if the block ends without an exception."""
    path = path.resolve()  # replace what a link points to, not the link
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".sparsetf-{secrets.token_hex(6)}.part")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if overwrite and path.exists():
            mode = stat.S_IMODE(path.stat().st_mode)
            partial.chmod(mode | stat.S_IWUSR)  # Windows would not remove one that is read-only
            partial.replace(path)
            if not mode & stat.S_IWUSR:
                path.chmod(mode)
        else:
            _publish(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _publish(partial: Path, path: Path) -> None:
    """Give `partial` a name, unless another program has taken it in the meantime."""
    try:
        os.link(partial, path)
    except OSError:  # the name is taken, or the file system has no links
        if path.exists():
            raise FileExistsError(errno.EEXIST, "it has appeared since the start") from None
        partial.rename(path)
