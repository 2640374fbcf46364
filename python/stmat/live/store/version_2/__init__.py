"""A state folder of format version 2.

Its journal holds lines but no slices. So the day is worked out again by the rules of the release that wrote
it, which are frozen here, and is then handed over to today's desk.
"""

from stmat.live.store.version_2.handover import migrated

__all__ = ["migrated"]
