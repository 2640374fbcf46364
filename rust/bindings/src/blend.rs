//! Provides the kernels that fit `blend`. No array that they are given is changed.

use ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyReadonlyArray3, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stmat_core::moments::Series;
use stmat_core::volume::blend::{Filtered, Market};
use stmat_core::volume::learning::Inputs;
use stmat_core::volume::ridge;
use stmat_core::volume::window::Window;

use crate::runner::{exception, run, run_sized};
use crate::volume::{Array2Out, Array3Out, table};

pub type Rows<'py> = PyReadonlyArray2<'py, f64>;
pub type Days<'py> = PyReadonlyArray3<'py, f64>;
/// Holds the Kalman models and their states, with a row for each symbol. The EWMAs and the daily inputs have
/// a column for each.
type MarketIn<'py> = (Rows<'py>, Rows<'py>, Rows<'py>, Rows<'py>);
type FilteredOut<'py> = (Array2Out<'py>, Array2Out<'py>);

pub fn rows<'a, const N: usize>(array: &'a Rows) -> PyResult<&'a [[f64; N]]> {
    if array.shape()[1] != N {
        return Err(PyValueError::new_err(format!("an array of blend's must have {N} columns")));
    }
    Ok(array.as_slice()?.as_chunks().0)
}

fn market<'a>((models, states, ewmas, daily): &'a MarketIn) -> PyResult<Market<'a>> {
    Market::new(rows(models)?, rows(states)?, ewmas.as_slice()?, daily.as_slice()?).map_err(exception)
}

fn filtered(py: Python<'_>, (states, ewmas): Filtered) -> FilteredOut<'_> {
    let symbols = states.len();
    (Array2::from(states).into_pyarray(py), table(py, ewmas, symbols))
}

#[pyfunction]
pub fn blend_squares<'py>(
    arrays: MarketIn,
    logs: Days<'py>,
    open: PyReadonlyArray2<bool>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let market = market(&arrays)?;
    let view = logs.as_array();
    let open = open.as_slice()?;
    let (squares, _) =
        run(logs.py(), |cancel| Window::new(Series::new(view)?, open)?.survey(market, cancel))?;
    Ok(squares.into_pyarray(logs.py()))
}

#[pyfunction]
pub fn blend_learn<'py>(
    arrays: MarketIn,
    logs: Days<'py>,
    open: PyReadonlyArray2<bool>,
    inputs: (Days, Days, Days, Rows),
) -> PyResult<(Array3Out<'py>, FilteredOut<'py>)> {
    let py = logs.py();
    let market = market(&arrays)?;
    let view = logs.as_array();
    let open = open.as_slice()?;
    let (returns, ranges, daily, time_weights) = &inputs;
    let returns = returns.as_slice()?;
    let ranges = ranges.as_slice()?;
    let inputs = Inputs { returns, ranges, daily: daily.as_slice()?, time_weights: rows(time_weights)? };
    let (products, after) =
        run(py, |cancel| Window::new(Series::new(view)?, open)?.learn(market, inputs, cancel))?;
    Ok((products.into_pyarray(py), filtered(py, after)))
}

#[pyfunction]
pub fn ridge_solve<'py>(products: Days<'py>, ridges: Rows, crossed: Rows) -> PyResult<Array2Out<'py>> {
    let py = products.py();
    let products = products.as_array();
    let ridges = ridges.as_array();
    let crossed = crossed.as_array();
    Ok(run_sized(py, 4 * products.len(), |cancel| ridge::solve(products, ridges, crossed, cancel))?
        .into_pyarray(py))
}
