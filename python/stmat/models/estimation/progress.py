"""The progress bar of the long fits."""

import sys
from typing import Any

from stmat._base import checks


def progress_bar(title: str, total: int, progress: bool | None) -> Any:
    """Return a tqdm bar on standard error. With ``progress=None`` it shows only at a terminal."""
    from tqdm import tqdm

    at_terminal = sys.stderr is not None and sys.stderr.isatty()
    shown = at_terminal if progress is None else checks.flag("progress", progress)
    return tqdm(total=total, desc=title, unit="fit", disable=not shown, leave=False)
