"""Opening whatever was saved."""

from importlib import import_module
from typing import Any

from stmat._base import archive, checks
from stmat._base.files import PathLike

_READERS = {
    "fit": "stmat.models.storage.loading",
    "volume-forecaster": "stmat.volume.storage.loading",
    "volume-model": "stmat.volume.storage.loading",
    "volume-day": "stmat.volume.storage.loading",
}


def load(path: PathLike, *, max_bytes: int | None = None) -> Any:
    """Open a fit, a volume forecaster (fitted or not), a day in progress or an order, as it was saved.

    A day and its orders come back together, as ``day.orders`` and ``order.day``. Nothing in the file is
    executed.

    Parameters
    ----------
    path : str or path
        A file that a ``save`` method wrote.
    max_bytes : int, optional
        The most that the file may expand to. By default 100 times its size, or 128 MB if that is more, which
        a file as ``save`` wrote it never reaches.

    Returns
    -------
    object
        The object that was saved, ready to go on from where it was.

    Raises
    ------
    stmat.exceptions.FormatError
        If the file is truncated, damaged, foreign, from a newer release, or expands beyond ``max_bytes``.
    """
    saved = archive.read(
        path, None if max_bytes is None else checks.integer("max_bytes", max_bytes, minimum=1)
    )
    try:
        thing = import_module(_READERS[saved.kind]).from_archive(saved)
        if saved.values.get("orders"):
            orders = import_module("stmat.execution.orders.kinds").restored(thing, saved)
            return orders[saved.values["order"]] if "order" in saved.values else thing
        return thing
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise archive.damaged(path, error) from None
