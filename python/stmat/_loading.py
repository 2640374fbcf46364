"""Opening whatever was saved."""

from importlib import import_module
from typing import Any

from stmat import _archive
from stmat._files import PathLike

_READERS = {
    "fit": "stmat.models.saving",
    "volume-forecaster": "stmat.volume._saving",
    "volume-model": "stmat.volume._saving",
    "volume-day": "stmat.volume._saving",
}


def load(path: PathLike) -> Any:
    """Open a fit, a volume forecaster (fitted or not) or a day in progress, as its ``save`` wrote it.

    Nothing in the file is executed.

    Raises
    ------
    stmat.exceptions.FormatError
        If the file is truncated, damaged, foreign, or from a newer release.
    """
    archive = _archive.read(path)
    try:
        return import_module(_READERS[archive.kind]).from_archive(archive)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise _archive.damaged(path, error) from None
