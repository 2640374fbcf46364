"""A state folder of format version 3.

Its checkpoint is restated, and its journal is replayed by today's desk. That journal holds the slices that
were sent, and they stand whatever today's rules would say. Its lines are read as that version read them.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from stmat._base.archive import Archive, Arrays
from stmat.execution.deadlines import Deadlines
from stmat.live.engine.messages import Instruction, Line, NewOrder
from stmat.live.engine.orders import WHOLE_BUCKETS
from stmat.live.engine.parsing import LineParser, Malformed
from stmat.live.engine.slices import SIDES

_ORDER_FIELDS = {"size", "end", "auction", "rate", "cap", "limit", "symbol", "start", "lot", "side"}
_ORDER_FIELDS |= {"pacing", "urgency", "partial"}
_DATE = re.compile(r"\s*\d{4}")


class Version3Parser(LineParser):
    """It turns down the terms that version 3 did not know, and gives orders the rules that they had."""

    def parse(self, number: int, text: str) -> Line | None:
        line = super().parse(number, text)
        if line is None or not isinstance(line.message, NewOrder | Instruction):
            return line
        terms = line.message.terms
        if has_newer_terms(terms):
            raise Malformed(ValueError("the release that took it did not know these terms"), line.sequence)
        if isinstance(line.message, Instruction):
            return line
        rule = {"pacing": "forecast"} if "rate" in terms else {"cap_basis": "forecast"}
        return line._replace(message=line.message._replace(terms=terms | rule | {WHOLE_BUCKETS: True}))


def upgraded_desk(saved: Archive) -> Archive:
    """Restate what a checkpoint holds of the desk, apart from its day."""
    old = saved.values["desk"]
    logs = [*old["halt_logs"].values(), *(order["log"] for order in saved.values["session"]["orders"])]
    keys = [key for log in logs for key in log["keys"]]
    keys += [order["key"] for order in saved.values["session"]["orders"]]
    described = saved.values["session"]["described"]
    contents = [int.from_bytes(bytes.fromhex(key), signed=True) for key in [*keys, described] if key]
    copies = {"numbering_began": len(contents), "highest": None, "last": old["last_seq"], "expected": None}
    new = {
        "halts_latest": {name: log["latest"] for name, log in old["halt_logs"].items()},
        "copies": copies | {"reapplied": [], "instructions": {}},
    }
    arrays: Arrays = {
        "desk/copies/contents": np.array(contents, dtype=np.int64),
        "desk/copies/numbered": np.zeros(len(contents), dtype=np.int64),
        "desk/copies/lasting": np.ones(len(contents), dtype=np.int8),
    }
    return replace(
        saved, values=saved.values | {"desk": old | new, "pending": []}, arrays=saved.arrays | arrays
    )


def upgraded_session(saved: Archive, midnight: int, deadlines: Deadlines) -> Archive:
    """Restate a day's orders and slices. The blotters themselves are restated as they are loaded."""
    orders = saved.values["orders"]
    sides = np.array([SIDES.get(order["side"], 0) for order in orders], dtype=np.int64)
    arrays = dict(saved.arrays)
    arrays["slices/side"] = sides[arrays["slices/order"]]
    arrays["slices/expiry"] = midnight + np.array(deadlines.ends)[arrays["slices/bucket"]]
    for number, group in enumerate(saved.numbered("groups")):
        legs = len(group["owner"])
        new = {"legs/order": group["owner"], "legs/auction_planned": group["auction_decided"]}
        new |= {"side": sides[group["owner"]] * 1.0, "carried": np.zeros(legs, dtype=bool)}
        new |= {"earlier_turnover": np.zeros(legs), "earlier_priced": np.zeros(legs)}
        arrays |= {f"groups/{number}/{key}": array for key, array in new.items()}
    values = {"orders": [order | {"latest": order["log"]["latest"]} for order in orders]}
    values["described"] = bool(saved.values["described"])  # type: ignore[assignment]
    return replace(saved, values=saved.values | values, arrays=arrays)


def has_newer_terms(terms: dict[str, Any]) -> bool:
    size = terms.get("size")
    sizes = size.values() if isinstance(size, dict) else size if isinstance(size, list) else [size]
    return (
        not terms.keys() <= _ORDER_FIELDS
        or len(terms.keys() & {"rate", "pacing", "urgency"}) > 1
        or any(isinstance(value, int | float) and value < 0 for value in sizes)
        or any(_DATE.match(terms[name]) for name in ("start", "end") if isinstance(terms.get(name), str))
    )
