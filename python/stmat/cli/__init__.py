"""The ``stmat`` command."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Sequence

from stmat.cli.parser import parser

__all__ = ["main"]

_ON_WINDOWS = os.name == "nt"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status.

    That is 0, 1 for an error, 2 for bad usage, 3 if the monitor has found something, and 130 for Ctrl-C.
    """
    for stream in (sys.stdout, sys.stderr):
        # On Windows a pipe or a file would get the code page, which lacks the letters of many symbols.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", str(message))
            _run(argv)
    except SystemExit as leaving:
        return int(leaving.code or 0)
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if _is_broken_pipe(error):
            # The reader, such as head, has seen enough. Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        _say("error", " ".join([str(error) or "out of memory", *getattr(error, "__notes__", ())]))
        return 1
    return 0


def _run(argv: Sequence[str] | None) -> None:
    arguments = parser().parse_args(argv)
    arguments.run(arguments)
    sys.stdout.flush()


def _is_broken_pipe(error: Exception) -> bool:
    """Say whether a pipe was closed. Windows reports that as an invalid argument, without a file."""
    invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (invalid and _ON_WINDOWS)


def _say(kind: str, message: str) -> None:
    line = "".join(character if character.isprintable() else " " for character in message)
    print(f"stmat: {kind}: {line}", file=sys.stderr)
