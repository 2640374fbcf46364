"""A fit from the saved format."""

from typing import Any

import numpy as np

from stmat._base.archive import Archive
from stmat.models.auto.combination import AutoAR
from stmat.models.auto.error_quantiles import ErrorQuantiles
from stmat.models.auto.factor import MatrixFactor
from stmat.models.auto.stacking import Member
from stmat.models.data.labels import Labels
from stmat.models.data.preparation import FittedPreparation, Preparation
from stmat.models.data.regressors import Regressors, VaryingRegressors
from stmat.models.data.sample import Gaps, Sample
from stmat.models.estimation.spec import Estimate
from stmat.models.kronecker.banded import BandedAR
from stmat.models.kronecker.diagonal import with_weights
from stmat.models.kronecker.known_weights import KnownWeights
from stmat.models.kronecker.mar import MatrixAR
from stmat.models.recursions.band import Factors
from stmat.models.recursions.simple_recursions import FactorLags
from stmat.models.results.combination_fit import AutoFit
from stmat.models.results.factor_fit import FactorFit
from stmat.models.results.fit import DiagonalFit, Fit
from stmat.models.results.linear_fit import LinearFit
from stmat.models.storage.saving import factors_from, recursion_from


def from_archive(archive: Archive) -> LinearFit:
    options = dict(archive.values["options"])
    if options.get("prepare") is not None:
        options["prepare"] = Preparation(**options["prepare"])
    sample = _sample(archive, options.get("prepare"))
    fit = (_other_fit if "recursion" in archive.values else _kronecker_fit)(archive, options, sample)
    if not sample.shape == fit._dynamics.shape == sample.mean.shape:
        raise ValueError("its arrays differ in shape")
    return fit


def _kronecker_fit(archive: Archive, options: dict[str, Any], sample: Sample) -> LinearFit:
    values = archive.values
    arrays = archive.arrays
    estimates = Factors(
        *factors_from("estimates", arrays),
        terms_per_lag=options.get("terms", 1),
        n_varying=len(sample.varying.names),
    )
    # Before version 3 a ridge could not be "auto", and was saved among the options only.
    ridge = float(values.get("ridge", options["ridge"]))
    estimate = Estimate(
        estimates, float(arrays["objective"]), values["n_iter"], values["converged"], ridge=ridge
    )
    if values["model"] == "DiagonalAR":
        labels = sample.labels
        axes = [None] * 4 if labels is None else [labels.rows, labels.columns] * 2
        is_labelled = values.get("labelled_weights", [False] * 4)
        own = tuple(axis if flag else None for axis, flag in zip(axes, is_labelled, strict=True))
        model = with_weights(KnownWeights(factors_from("weights", arrays), own), **options)
        return DiagonalFit(model, sample, estimate)
    return Fit({"BandedAR": BandedAR, "MatrixAR": MatrixAR}[values["model"]](**options), sample, estimate)


def _other_fit(archive: Archive, options: dict[str, Any], sample: Sample) -> LinearFit:
    values = archive.values
    arrays = archive.arrays
    recursion = recursion_from(values["recursion"], "recursion", archive)
    if values["model"] == "MatrixFactor" and isinstance(recursion, FactorLags):
        eigenvalues = [arrays["eigenvalues/rows"], arrays["eigenvalues/columns"]]
        return FactorFit(
            MatrixFactor(**options), sample, recursion, eigenvalues, values["n_iter"], values["converged"]
        )
    members = [
        Member(
            saved["family"],
            {
                name: tuple(value) if isinstance(value, list) else value
                for name, value in saved["settings"].items()
            },
            saved["relative_mse"],
            saved["weight"],
        )
        for saved in values["members"]
    ]
    quantiles = ErrorQuantiles(arrays["errors/variances"], values["inflation"], arrays["errors/quantiles"])
    return AutoFit(AutoAR(**options), sample, recursion, members, quantiles)


def _sample(archive: Archive, prepare: Preparation | None) -> Sample:
    arrays = archive.arrays
    x = archive.arrays["x"]
    x.flags.writeable = False
    arrays["mean"].flags.writeable = False
    exog = Regressors(np.empty((len(x), 0)), np.empty(0), ())
    varying = VaryingRegressors.none(x.shape)
    if names := tuple(archive.values.get("varying", ())):
        saved = archive.folder("varying")
        values = saved["values"].reshape(len(names), *x.shape)
        varying = VaryingRegressors(values, saved["means"], saved["sizes"].reshape(len(names)), names)
    gaps = None
    if names := tuple(archive.values.get("exog", ())):
        exog = Regressors(arrays["exog/values"].reshape(len(x), len(names)), arrays["exog/mean"], names)
    if "gaps/missing" in arrays:
        missing = arrays["gaps/missing"].astype(np.bool_).reshape(x.shape)
        gaps = Gaps(missing, arrays["gaps/deviations"].reshape(-1, int(missing.sum())))
    labels = Labels.from_json(archive.values.get("labels"), x.shape)
    preparation = None
    if prepare is not None:
        learnt = archive.folder("preparation")
        order = learnt["row_order"], learnt["column_order"]
        preparation = FittedPreparation(
            prepare,
            learnt["pattern"],
            learnt["scales"],
            *order,
            learnt["seasons"],
            labels,
            learnt["first"],
            archive.values["last_season"],
        )
        labels = labels and labels.taken(*order)
    return Sample(x, arrays["mean"], archive.values["scale"], exog, varying, gaps, labels, preparation)
