"""Orders of format version 3, restated in version 4 so that they give the same slices."""

from typing import Any

import numpy as np

from stmat._base.archive import Archive, Arrays

# The rows of what a bucket carried to the next.
CARRIED = ("backlog", "rounding", "cap_credit")


def upgraded(saved: Archive) -> Archive:
    """Restate one order of Python, or one group of a desk's orders."""
    values = saved.values
    arrays = dict(saved.arrays)
    name, parameters, by_leg = _algorithm(values, arrays.pop("rate"), arrays.pop("risk_weight"))
    arrays |= {f"algorithm/{key}": array for key, array in by_leg.items()}
    for folder in ("carried", "carried_next"):
        arrays |= {f"{folder}/{key}": row for key, row in zip(CARRIED, arrays.pop(folder), strict=True)}
    arrays["column"] = arrays.pop("columns")
    arrays["order"] = np.zeros(len(arrays["column"]), dtype=np.intp)
    arrays["auction_planned"] = arrays["sent"][-1] > 0
    return Archive(saved.kind, values | {"algorithm": name, "parameters": parameters}, arrays)


def _algorithm(values: dict[str, Any], rate: Any, risk_weight: Any) -> tuple[str, dict[str, Any], Arrays]:
    name = values["algorithm"]
    if name == "pov":
        return name, {"target": values.get("target", "mean")}, {"rate": rate}
    if name == "shortfall":
        return name, {}, {"risk_weight": risk_weight}
    return "vwap", {"pacing": name}, {}
