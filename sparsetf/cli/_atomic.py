"""Files that appear whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def whole_file(path: Path, *, overwrite: bool) -> Iterator[BinaryIO]:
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
            shutil.copymode(path, partial)
            partial.replace(path)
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
