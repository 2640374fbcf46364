//! Converts between Python's tuples and strings and the core's types.

use ndarray::Array2;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stmat_core::band::Band;
use stmat_core::estimate::{Estimate, Options};
use stmat_core::factors::{Contemporaneous, Factors};
use stmat_core::moments::{Loss, Series, Sources};

use crate::runner::exception;

/// Holds the lowest diagonal's offset, and a row for each diagonal.
pub type BandIn<'py> = (isize, PyReadonlyArray2<'py, f64>);
pub type BandOut<'py> = (isize, Bound<'py, PyArray2<f64>>);

/// Holds `A0, B0, A1, B1`, and so on for further lags.
pub type FactorsIn<'py> = Vec<BandIn<'py>>;
pub type FactorsOut<'py> = Vec<BandOut<'py>>;

#[derive(FromPyObject)]
pub enum SourcesIn<'py> {
    /// Holds a series, for a model with one lag.
    Whole(PyReadonlyArray3<'py, f64>),
    /// Holds the current period and each lag, over the same periods.
    Terms(Vec<PyReadonlyArray3<'py, f64>>),
}

/// Holds the factors, the criterion, the number of sweeps, and whether they converged.
pub type EstimateOut<'py> = (FactorsOut<'py>, f64, usize, bool);

/// Holds `tol, max_iter, ridge, accelerate`.
pub type OptionsIn = (f64, usize, f64, bool);

pub fn band((lo, diagonals): &BandIn) -> PyResult<Band> {
    let diagonals = diagonals.as_array();
    let values = diagonals.as_slice().map_or_else(|| diagonals.iter().copied().collect(), <[f64]>::to_vec);
    Band::from_diagonals(diagonals.ncols(), *lo, values).map_err(exception)
}

pub fn sources<'a>(x: &'a SourcesIn) -> PyResult<Sources<'a>> {
    let series = |x: &'a PyReadonlyArray3<f64>| Series::new(x.as_array());
    match x {
        SourcesIn::Whole(x) => series(x).and_then(Sources::one_lag),
        SourcesIn::Terms(terms) => terms.iter().map(series).collect::<Result<_, _>>().and_then(Sources::new),
    }
    .map_err(exception)
}

pub fn factors(bands: &FactorsIn) -> PyResult<Factors> {
    if bands.len() < 4 || bands.len() % 2 == 1 {
        return Err(PyValueError::new_err(
            "factors must hold an A and a B for the current period and for each lag",
        ));
    }
    let side = |first: usize| bands[first..].iter().step_by(2).map(band).collect::<PyResult<_>>();
    Ok(Factors { a: side(0)?, b: side(1)? })
}

pub fn factors_out(py: Python<'_>, Factors { a, b }: Factors) -> FactorsOut<'_> {
    let out = |Band { span, values }| {
        let diagonals = Array2::from_shape_vec((span.width(), span.dim), values).expect("whole diagonals");
        (span.lo, diagonals.into_pyarray(py))
    };
    a.into_iter().zip(b).flat_map(|(a, b)| [out(a), out(b)]).collect()
}

pub fn estimate_out(py: Python<'_>, estimate: Estimate) -> EstimateOut<'_> {
    (factors_out(py, estimate.factors), estimate.criterion, estimate.sweeps, estimate.converged)
}

pub fn options((tol, max_iter, ridge, accelerate): OptionsIn) -> Options {
    Options { tol, max_iter, ridge, accelerate }
}

pub fn loss(name: &str) -> PyResult<Loss> {
    match name {
        "yule-walker" => Ok(Loss::YuleWalker),
        "least-squares" => Ok(Loss::LeastSquares),
        _ => Err(PyValueError::new_err(format!("unknown loss {name:?}"))),
    }
}

pub fn contemporaneous(causal: bool) -> Contemporaneous {
    if causal { Contemporaneous::Causal } else { Contemporaneous::TwoSided }
}
