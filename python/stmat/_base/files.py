"""Writing a file so that a failure leaves the old one whole, and so that it outlasts a power cut."""

import os
import stat
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]
_RETRY_SECONDS = (0.01, 0.03, 0.06, 0.1, 0.2, 0.2, 0.4)


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist; create it first.")
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file; give a file name.")
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("xb") as file:
            _keep_permissions(target, scratch)
            yield file
            file.flush()
            sync(file.fileno())
        _replace(scratch, target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(scratch)):
            raise
        # The system names the scratch file, or none.
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}; it was left as it was") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def sync(descriptor: int) -> None:
    """Put an open file on the disk. On macOS, fsync alone leaves it in the drive's own cache."""
    if sys.platform == "darwin":
        import fcntl

        # Some file systems, such as those of networks, do not have it.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(path: Path) -> None:
    """Put a folder's list of files on the disk. Windows has no way to ask for that."""
    if sys.platform != "win32":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def _replace(new: Path, old: Path) -> None:
    """Rename a file over another, waiting on Windows for a reader such as a virus scanner to close it."""
    if sys.platform == "win32":
        for seconds in _RETRY_SECONDS:
            with suppress(PermissionError):
                new.replace(old)
                return
            time.sleep(seconds)
        try:
            new.replace(old)
        except PermissionError as error:
            raise PermissionError(error.errno, "it is read-only, or open in another program") from None
    else:
        new.replace(old)


def _keep_permissions(old: Path, new: Path) -> None:
    """Give a new file the mode and the group of the one that it will replace, before it holds anything.

    On Windows a mode only makes a file read-only, and such a file can be neither replaced nor removed.
    """
    if sys.platform != "win32":
        try:
            status = old.stat()
        except FileNotFoundError:
            return
        # Only root may give a file away, and only a member of a group may give a file to it.
        for owner in (status.st_uid, -1):
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
                break
        with suppress(OSError):
            new.chmod(stat.S_IMODE(status.st_mode))
