"""Orders of format version 2, restated in version 3 so that they give the same next slices.

They keep tight pacing, and the fills that they had estimated. From then on, a slice without a report counts
as filled in full.
"""

import numpy as np

from stmat._base.archive import Archive
from stmat.execution.ledger import ASSUMED, Knowledge
from stmat.execution.older.version_3 import CARRIED


def upgraded(saved: Archive) -> Archive:
    values = saved.values
    old = saved.arrays
    is_pov = values["kind"] == "PovSchedule"
    now = values["now"]
    legs = len(old["size"])
    passed = (np.arange(len(old["trading"])) < now)[:, None]
    none = np.full(legs, np.nan)
    working = old["slices"] * ~passed
    carried = np.zeros((len(CARRIED), legs))
    carried_next = np.zeros((len(CARRIED), legs))
    row = CARRIED.index("rounding" if is_pov else "backlog")
    carried[row] = old["owed"]
    carried_next[row] = old["deferred"]
    knowledge = np.where(old["reported"], Knowledge.FINAL_REPORT, passed * Knowledge.ESTIMATE)
    usual = old["tape/level"] * old["tape/curve"]
    arrays = {
        "columns": old["columns"],
        "size": old["size"],
        "weights": np.repeat(old["trading"][:, None] * 1.0, legs, axis=1),
        "rate": old["rate"] if is_pov else none,
        "cap": none if is_pov else old.get("rate", none),
        "lot": old.get("lot", none),
        "risk_weight": none,
        "sent": old["slices"],
        "working": working,
        "filled": old["fills"],
        "knowledge": knowledge.astype(np.int8),
        "committed": old["filled"] + working.sum(axis=0),
        "planned": np.full(legs, values["planned"]),
        "carried": carried,
        "carried_next": carried_next,
        "following": old["chased"],
        "done_before_change": old["base"],
        "volume": old["tape/volume"],
        "expected": np.where(np.isnan(old["tape/expected"]), usual, old["tape/expected"]),
        "counted": old["tape/counts"] * 1.0,
        "held": old["tape/held"],
        "curve": old["tape/curve"],
        "level": old["tape/level"],
    }
    new = {"algorithm": "pov" if is_pov else "tight", "carries_cap": False, "fills": ASSUMED}
    return Archive(saved.kind, values | new | {"auction_due": None, "auction_given": False}, arrays, 3)
