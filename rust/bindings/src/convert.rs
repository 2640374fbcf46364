//! Between Python's tuples and strings and the core's types.

use ndarray::Array2;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stmat_core::band::Band;
use stmat_core::estimate::{Estimate, Options};
use stmat_core::factors::{Factors, Present};
use stmat_core::moments::Loss;

use crate::runner::exception;

/// The lowest diagonal's offset, and a row for each diagonal.
pub type BandIn<'py> = (isize, PyReadonlyArray2<'py, f64>);
pub type BandOut<'py> = (isize, Bound<'py, PyArray2<f64>>);

/// `A0, B0, A1, B1`
pub type FactorsIn<'py> = (BandIn<'py>, BandIn<'py>, BandIn<'py>, BandIn<'py>);
pub type FactorsOut<'py> = (BandOut<'py>, BandOut<'py>, BandOut<'py>, BandOut<'py>);

/// The factors, the criterion, the number of sweeps, and whether they converged.
pub type EstimateOut<'py> = (FactorsOut<'py>, f64, usize, bool);

/// `tol, max_iter, ridge, accelerate`
pub type OptionsIn = (f64, usize, f64, bool);

pub fn band((lo, diagonals): &BandIn) -> PyResult<Band> {
    let diagonals = diagonals.as_array();
    let values = diagonals.as_slice().map_or_else(|| diagonals.iter().copied().collect(), <[f64]>::to_vec);
    Band::from_diagonals(diagonals.ncols(), *lo, values).map_err(exception)
}

pub fn factors((a0, b0, a1, b1): &FactorsIn) -> PyResult<Factors> {
    Ok(Factors { a: [band(a0)?, band(a1)?], b: [band(b0)?, band(b1)?] })
}

pub fn factors_out(py: Python<'_>, Factors { a: [a0, a1], b: [b0, b1] }: Factors) -> FactorsOut<'_> {
    let out = |Band { span, values }| {
        let diagonals = Array2::from_shape_vec((span.width(), span.dim), values).expect("whole diagonals");
        (span.lo, diagonals.into_pyarray(py))
    };
    (out(a0), out(b0), out(a1), out(b1))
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

pub fn present(causal: bool) -> Present {
    if causal { Present::Causal } else { Present::TwoSided }
}
