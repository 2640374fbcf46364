"""A fit, and any set of coefficients, in the saved format."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stmat._base.archive import Archive, Arrays, in_folder
from stmat.models.data.sample import Sample
from stmat.models.estimation.model import MatrixModel
from stmat.models.estimation.spec import Estimate, Spec
from stmat.models.recursions.band import Band, Factors, factor_names
from stmat.models.recursions.dynamics import Dynamics
from stmat.models.recursions.recursion import Recursion
from stmat.models.recursions.simple_recursions import (
    AverageLags,
    CellLags,
    FactorLags,
    VectorLags,
    WeightedSum,
)

KIND = "fit"


def kronecker_archive(model: Spec, sample: Sample, estimate: Estimate) -> Archive:
    values: dict[str, Any] = {
        "n_iter": estimate.sweeps,
        "converged": estimate.converged,
        "ridge": estimate.ridge,
    }
    arrays = {"objective": np.array(estimate.objective)} | factor_arrays("estimates", estimate.factors)
    if model._known is not None:
        arrays |= factor_arrays("weights", model._known)
        values["labelled_weights"] = model._labelled_weights
    return _archive(model, sample, values, arrays)


def recursion_archive(
    model: MatrixModel, sample: Sample, recursion: Recursion, values: dict[str, Any], arrays: Arrays
) -> Archive:
    arrays = dict(arrays)
    return _archive(model, sample, values | {"recursion": _described(recursion, "recursion", arrays)}, arrays)


def _archive(model: MatrixModel, sample: Sample, values: dict[str, Any], arrays: Arrays) -> Archive:
    options = {field.name: getattr(model, field.name) for field in fields(model) if field.repr}
    labels = sample.given_labels
    preparation = sample.preparation
    values = values | {
        "model": type(model).__name__,
        "options": options | {"prepare": model.prepare and asdict(model.prepare)},
        "scale": sample.scale,
        "exog": sample.exog.names,
        "labels": labels and labels.to_json(),
    }
    arrays = arrays | {"x": sample.values, "mean": sample.mean}
    if sample.exog.names:
        arrays |= {"exog/values": sample.exog.values, "exog/mean": sample.exog.mean}
    if sample.varying.names:
        varying = sample.varying
        values["varying"] = varying.names
        arrays |= in_folder(
            "varying", {"values": varying.values, "means": varying.means, "sizes": varying.sizes}
        )
    if sample.gaps is not None:
        arrays |= {"gaps/missing": sample.gaps.missing, "gaps/deviations": sample.gaps.deviations}
    if preparation is not None:
        values["last_season"] = preparation._last_season
        learnt = {
            "pattern": preparation.pattern,
            "scales": preparation.scales,
            "row_order": preparation.row_order,
            "column_order": preparation.column_order,
            "seasons": preparation._seasons,
            "first": preparation._first,
        }
        arrays |= in_folder("preparation", learnt)
    return Archive(KIND, values, arrays)


def _described(recursion: Recursion, folder: str, arrays: Arrays) -> dict[str, Any]:
    """Return a recursion's kind and parts, for the manifest. Its own arrays are added to ``arrays``."""
    own: Arrays
    parts: list[Recursion] = []
    match recursion:
        case Dynamics():
            arrays |= factor_arrays(folder, recursion.factors)
            return {"kind": "kronecker", "terms": recursion.factors.terms_per_lag}
        case CellLags():
            kind = "cells"
            own = {"coefs": recursion.coefs}
        case AverageLags():
            kind = "averages"
            own = {"coefs": recursion.coefs}
        case VectorLags():
            kind = "vector"
            own = {"left": recursion.left, "right": recursion.right}
        case FactorLags():
            kind = "factors"
            own = {"rows": recursion.rows, "columns": recursion.columns}
            parts = [recursion.factors, recursion.remainder]
        case _:
            assert isinstance(recursion, WeightedSum)
            kind = "sum"
            own = {"weights": recursion.weights, "scales": recursion.scales}
            parts = list(recursion.parts)
    arrays |= in_folder(folder, own)
    described = [_described(part, f"{folder}/{k}", arrays) for k, part in enumerate(parts)]
    return {"kind": kind, "shape": recursion.shape, "parts": described}


def recursion_from(described: dict[str, Any], folder: str, archive: Archive) -> Recursion:
    if described["kind"] == "kronecker":
        return Dynamics(Factors(*factors_from(folder, archive.arrays), terms_per_lag=described["terms"]))
    own = archive.folder(folder)
    p, q = described["shape"]
    parts = [recursion_from(part, f"{folder}/{k}", archive) for k, part in enumerate(described["parts"])]
    match described["kind"], parts:
        case "cells", []:
            return CellLags(own["coefs"])
        case "averages", []:
            return AverageLags(own["coefs"], (p, q))
        case "vector", []:
            return VectorLags(own["left"], own["right"], (p, q))
        case "factors", [VectorLags() as factors, CellLags() as remainder]:
            return FactorLags(own["rows"], own["columns"], factors, remainder)
        case "sum", _:
            return WeightedSum(parts, own["weights"], own["scales"])
    raise ValueError("it holds a model of an unknown kind")


def factor_arrays(folder: str, factors: Factors) -> dict[str, NDArray[Any]]:
    diagonals = {
        f"{folder}/{name}": band.diagonals
        for name, band in zip(factor_names(len(factors)), factors, strict=True)
    }
    return diagonals | {f"{folder}/lowest": np.array([band.lo for band in factors], dtype=np.int64)}


def factors_from(folder: str, arrays: dict[str, NDArray[Any]]) -> Factors:
    lowest = arrays[f"{folder}/lowest"]
    if len(lowest) < 4 or len(lowest) % 2:
        raise ValueError("its coefficients are not in pairs")
    named = zip(factor_names(len(lowest)), lowest, strict=True)
    return Factors(*(Band(int(lo), arrays[f"{folder}/{name}"]) for name, lo in named))
