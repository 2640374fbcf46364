"""The desk's file of events. The engine reads no file, so this goes into the journal when it changes."""

import json
import os

from stmat.market.events import events_as_text


class EventsFile:
    def __init__(self, path: str) -> None:
        self._path = path
        self._signature: object = None

    def changed_contents(self) -> str | None:
        """Return the file as JSON if it may have changed since the last call. That may hold an ``error``."""
        try:
            status = os.stat(self._path)
            signature: object = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        except OSError as error:
            signature = str(error)
        if signature == self._signature:
            return None
        self._signature = signature
        try:
            return json.dumps({"columns": events_as_text(self._path)})
        except (ValueError, OSError) as error:
            return json.dumps({"error": str(error)})
