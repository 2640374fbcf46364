"""Orders of format version 3, restated in version 4 so that they give the same slices.

A POV order keeps the pacing "forecast", and a cap stays a share of each bucket's forecast.
"""

from typing import Any

import numpy as np

from stmat._base.archive import Archive, Arrays

# The rows of what a bucket carried to the next.
CARRIED = ("backlog", "rounding", "cap_credit")
_ZEROS = ("beyond", "explained", "earlier_sent", "earlier_working", "earlier_filled", "earlier_value")


def upgraded(saved: Archive) -> Archive:
    """Restate one order of Python, or one group of a desk's orders."""
    values = saved.values
    arrays = dict(saved.arrays)
    name, parameters, by_leg = _algorithm(values, arrays.pop("rate"), arrays.pop("risk_weight"))
    arrays |= {f"algorithm/{key}": array for key, array in by_leg.items()}
    for folder in ("carried", "carried_next"):
        arrays |= {f"{folder}/{key}": row for key, row in zip(CARRIED, arrays.pop(folder), strict=True)}
    arrays["column"] = arrays.pop("columns")
    buckets, legs = arrays["weights"].shape
    arrays.setdefault("order", np.zeros(legs, dtype=np.intp))
    arrays.setdefault("auction_planned", arrays["sent"][-1] > 0)
    arrays |= {key: np.zeros(legs) for key in _ZEROS}
    arrays |= {key: np.full(legs, np.nan) for key in ("min_slice", "balance")}
    arrays["counts_from"] = np.zeros(legs, dtype=np.intp)
    arrays |= {"sign": np.ones(legs), "end": np.full(legs, float(buckets))}
    new = {"algorithm": name, "parameters": parameters, "cap_basis": "forecast"}
    return Archive(saved.kind, values | new, arrays)


def _algorithm(values: dict[str, Any], rate: Any, risk_weight: Any) -> tuple[str, dict[str, Any], Arrays]:
    name = values["algorithm"]
    if name == "pov":
        return name, {"gain": 0.0, "target": values.get("target", "mean")}, {"rate": rate}
    if name == "shortfall":
        return name, {}, {"risk_weight": risk_weight}
    return "vwap", {"pacing": name}, {}
