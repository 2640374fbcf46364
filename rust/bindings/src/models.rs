//! Binds the matrix autoregressions.

use numpy::{IntoPyArray, PyArray2, PyArray3, PyArray4, PyReadonlyArray3, PyReadwriteArray3};
use pyo3::prelude::*;
use stmat_core::estimate::{alternating, factor, mar, nkp, qml, rss};
use stmat_core::factors::{Contemporaneous, Pattern};
use stmat_core::moments::{self, Frames, Gram, Series};
use stmat_core::{predict, weighted};

use crate::convert::{self, BandIn, EstimateOut, FactorsIn, FactorsOut, OptionsIn, SourcesIn};
use crate::runner::{run, run_sized};

type Array3Out<'py> = Bound<'py, PyArray3<f64>>;
type Bandwidth = (usize, usize);
/// Holds the lags, the Kronecker terms of each, and the two ranks.
type StructureIn = (usize, usize, [usize; 2]);
/// Holds each side's loadings, each side's eigenvalues, the number of sweeps, and whether they converged.
type LoadingsOut<'py> = ([Bound<'py, PyArray2<f64>>; 2], [Vec<f64>; 2], usize, bool);

/// Holds the Gram band of a series, from which models are fitted.
#[pyclass(frozen, module = "stmat._core")]
pub struct Moments {
    gram: Gram,
    contemporaneous: Contemporaneous,
}

impl Moments {
    fn pattern(&self, bandwidth: Option<Bandwidth>) -> Pattern {
        bandwidth.map_or(self.gram.pattern(), |bandwidth| {
            Pattern::banded(self.gram.shape(), bandwidth, self.contemporaneous)
                .with_terms(self.gram.pattern().terms)
        })
    }
}

#[pymethods]
impl Moments {
    #[staticmethod]
    fn banded(
        py: Python<'_>,
        x: SourcesIn,
        loss: &str,
        bandwidth: Bandwidth,
        causal: bool,
    ) -> PyResult<Self> {
        let x = convert::sources(&x)?;
        let loss = convert::loss(loss)?;
        let contemporaneous = convert::contemporaneous(causal);
        let pattern = Pattern::banded(x.shape(), bandwidth, contemporaneous);
        let gram = run(py, |cancel| Gram::banded(&x, loss, pattern, cancel))?;
        Ok(Self { gram, contemporaneous })
    }

    #[staticmethod]
    fn diagonal(py: Python<'_>, x: SourcesIn, loss: &str, weights: FactorsIn) -> PyResult<Self> {
        let x = convert::sources(&x)?;
        let loss = convert::loss(loss)?;
        let weights = convert::factors(&weights)?;
        let gram = run(py, |cancel| Gram::diagonal(&Frames::new(&x, loss, cancel)?, &weights, cancel))?;
        Ok(Self { gram, contemporaneous: Contemporaneous::TwoSided })
    }

    #[getter]
    fn total(&self) -> f64 {
        self.gram.total()
    }

    #[pyo3(signature = (options, bandwidth=None, start=None))]
    fn fit<'py>(
        &self,
        py: Python<'py>,
        options: OptionsIn,
        bandwidth: Option<Bandwidth>,
        start: Option<FactorsIn>,
    ) -> PyResult<EstimateOut<'py>> {
        let pattern = self.pattern(bandwidth);
        let options = convert::options(options);
        let start = start.as_ref().map(convert::factors).transpose()?;
        let estimate = run(py, |cancel| match &start {
            Some(start) => alternating::fit_from(&self.gram, &pattern, start, &options, cancel),
            None => alternating::fit(&self.gram, &pattern, &options, cancel),
        })?;
        Ok(convert::estimate_out(py, estimate))
    }

    fn qml<'py>(&self, py: Python<'py>, options: OptionsIn, start: FactorsIn) -> PyResult<EstimateOut<'py>> {
        let options = convert::options(options);
        let start = convert::factors(&start)?;
        let estimate =
            run(py, |cancel| qml::fit(&self.gram, &self.gram.pattern(), &start, &options, cancel))?;
        Ok(convert::estimate_out(py, estimate))
    }

    fn nkp<'py>(&self, py: Python<'py>, ridge: f64) -> PyResult<FactorsOut<'py>> {
        let factors = run(py, |cancel| nkp::estimate(&self.gram, &self.gram.pattern(), ridge, cancel))?;
        Ok(convert::factors_out(py, factors))
    }

    #[pyo3(signature = (factors, bandwidth=None))]
    fn residual_sum(
        &self,
        py: Python<'_>,
        factors: FactorsIn,
        bandwidth: Option<Bandwidth>,
    ) -> PyResult<f64> {
        let factors = convert::factors(&factors)?;
        run_sized(py, self.gram.stored(), |_| self.gram.residual_sum(&self.pattern(bandwidth), &factors))
    }

    fn rss_grid<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray4<f64>>> {
        Ok(run(py, |cancel| rss::grid(&self.gram, cancel))?.into_pyarray(py))
    }
}

/// Holds the products between a series and its lags, from which matrix autoregressions with no band are
/// fitted.
#[pyclass(frozen, module = "stmat._core")]
pub struct LagMoments(mar::LagMoments);

#[pymethods]
impl LagMoments {
    #[new]
    fn new(py: Python<'_>, x: SourcesIn) -> PyResult<Self> {
        let x = convert::sources(&x)?;
        run(py, |cancel| mar::LagMoments::new(&x, cancel)).map(Self)
    }

    fn fit<'py>(
        &self,
        py: Python<'py>,
        structure: StructureIn,
        options: OptionsIn,
    ) -> PyResult<EstimateOut<'py>> {
        let (lags, terms, rank) = structure;
        let options = convert::options(options);
        let structure = mar::Structure { lags, terms, rank };
        Ok(convert::estimate_out(py, run(py, |cancel| self.0.fit(structure, &options, cancel))?))
    }
}

#[pyfunction]
pub fn standardise<'py>(
    x: PyReadonlyArray3<'py, f64>,
    demean: bool,
    mut out: PyReadwriteArray3<f64>,
) -> PyResult<Option<(Bound<'py, PyArray2<f64>>, f64)>> {
    let view = x.as_array();
    let out = out.as_slice_mut()?;
    let found = run_sized(x.py(), 2 * view.len(), |_| moments::standardise(Series::new(view)?, demean, out))?;
    Ok(found.map(|found| (found.mean.into_pyarray(x.py()), found.scale)))
}

#[pyfunction]
pub fn frames<'py>(py: Python<'py>, x: SourcesIn, loss: &str) -> PyResult<Vec<Array3Out<'py>>> {
    let x = convert::sources(&x)?;
    let loss = convert::loss(loss)?;
    let arrays = run(py, |cancel| Ok(Frames::new(&x, loss, cancel)?.to_arrays()))?;
    Ok(arrays.into_iter().map(|array| array.into_pyarray(py)).collect())
}

#[pyfunction]
pub fn fit_mar<'py>(
    py: Python<'py>,
    x: SourcesIn,
    likelihood: bool,
    bandwidth: Bandwidth,
    options: OptionsIn,
) -> PyResult<EstimateOut<'py>> {
    let fit = if likelihood { mar::maximum_likelihood } else { mar::least_squares };
    let x = convert::sources(&x)?;
    let options = convert::options(options);
    let work = if likelihood { usize::MAX } else { mar::work(&x, bandwidth, &options) };
    Ok(convert::estimate_out(py, run_sized(py, work, |cancel| fit(&x, bandwidth, &options, cancel))?))
}

#[pyfunction]
pub fn fit_structured_mle<'py>(
    py: Python<'py>,
    x: SourcesIn,
    structure: StructureIn,
    options: OptionsIn,
) -> PyResult<EstimateOut<'py>> {
    let x = convert::sources(&x)?;
    let (lags, terms, rank) = structure;
    let options = convert::options(options);
    let structure = mar::Structure { lags, terms, rank };
    Ok(convert::estimate_out(
        py,
        run(py, |cancel| mar::structured_likelihood(&x, structure, &options, cancel))?,
    ))
}

/// Estimates the loadings by TOPUP if `outer`, and else by TIPUP. With `max_iter` of 0 there is one pass.
#[pyfunction]
pub fn factor_loadings<'py>(
    x: PyReadonlyArray3<'py, f64>,
    outer: bool,
    lags: usize,
    rank: [usize; 2],
    tol: f64,
    max_iter: usize,
) -> PyResult<LoadingsOut<'py>> {
    let view = x.as_array();
    let settings = factor::Settings { outer, lags, rank, tol, max_iter };
    let found = run(x.py(), |cancel| factor::loadings(Series::new(view)?, &settings, cancel))?;
    let vectors = found.vectors.map(|side| side.into_pyarray(x.py()));
    Ok((vectors, found.eigenvalues, found.sweeps, found.converged))
}

/// Fits by instruments, or else by the separable likelihood, within the bands of `start`. Also says whether
/// the search stalled.
#[pyfunction]
pub fn fit_weighted<'py>(
    py: Python<'py>,
    x: SourcesIn,
    instruments: bool,
    start: FactorsIn,
    options: OptionsIn,
) -> PyResult<(EstimateOut<'py>, bool)> {
    let fit = if instruments { weighted::instruments } else { weighted::likelihood };
    let x = convert::sources(&x)?;
    let start = convert::factors(&start)?;
    let options = convert::options(options);
    let estimate = run(py, |cancel| fit(&x, &start, &options, cancel))?;
    let stalled = estimate.stalled;
    Ok((convert::estimate_out(py, estimate), stalled))
}

#[pyfunction]
pub fn apply<'py>(a: BandIn, b: BandIn, x: PyReadonlyArray3<'py, f64>) -> PyResult<Array3Out<'py>> {
    let a = convert::band(&a)?;
    let b = convert::band(&b)?;
    let view = x.as_array();
    Ok(run_sized(x.py(), 10 * view.len(), |_| predict::apply(&a, &b, view))?.into_pyarray(x.py()))
}

#[pyfunction]
pub fn substitute<'py>(
    a: BandIn,
    b: BandIn,
    x: PyReadonlyArray3<'py, f64>,
    known: usize,
) -> PyResult<Array3Out<'py>> {
    let a = convert::band(&a)?;
    let b = convert::band(&b)?;
    let view = x.as_array();
    Ok(run_sized(x.py(), 10 * view.len(), |_| predict::substitute(&a, &b, view, known))?.into_pyarray(x.py()))
}
