//! The kernels of `blend`. No array that they are given is changed.

use ndarray::Array2;
use numpy::{
    IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stmat_core::moments::Series;
use stmat_core::volume::blend::{Ahead, Market, Remembered};
use stmat_core::volume::learning::Inputs;
use stmat_core::volume::ridge;
use stmat_core::volume::window::Window;

use crate::runner::{exception, run, run_sized};
use crate::volume::{Array2Out, Array3Out};

type Rows<'py> = PyReadonlyArray2<'py, f64>;
type Days<'py> = PyReadonlyArray3<'py, f64>;
/// The Kalman models and their states, with a row for each symbol; the traces and the daily inputs, with a column.
type MarketIn<'py> = (Rows<'py>, Rows<'py>, Rows<'py>, Rows<'py>);
type RememberedOut<'py> = (Array2Out<'py>, Array2Out<'py>);

fn rows<'a, const N: usize>(array: &'a Rows) -> PyResult<&'a [[f64; N]]> {
    if array.shape()[1] != N {
        return Err(PyValueError::new_err(format!("an array of blend's must have {N} columns")));
    }
    Ok(array.as_slice()?.as_chunks().0)
}

fn market<'a>((models, states, traces, daily): &'a MarketIn) -> PyResult<Market<'a>> {
    Market::new(rows(models)?, rows(states)?, traces.as_slice()?, daily.as_slice()?).map_err(exception)
}

fn remembered(py: Python<'_>, (states, traces): Remembered) -> RememberedOut<'_> {
    (Array2::from(states).into_pyarray(py), traces.into_pyarray(py))
}

#[pyfunction]
pub fn blend_squares<'py>(
    arrays: MarketIn,
    anomalies: Days<'py>,
    open: PyReadonlyArray2<bool>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (market, view, open) = (market(&arrays)?, anomalies.as_array(), open.as_slice()?);
    let (squares, _) =
        run(anomalies.py(), |cancel| Window::new(Series::new(view)?, open)?.survey(market, cancel))?;
    Ok(squares.into_pyarray(anomalies.py()))
}

#[pyfunction]
pub fn blend_learn<'py>(
    arrays: MarketIn,
    anomalies: Days<'py>,
    open: PyReadonlyArray2<bool>,
    inputs: (Days, Days, Days, Rows),
) -> PyResult<(Array3Out<'py>, RememberedOut<'py>)> {
    let (py, market, view, open) = (anomalies.py(), market(&arrays)?, anomalies.as_array(), open.as_slice()?);
    let (changes, ranges, daily, fades) = &inputs;
    let (changes, ranges) = (changes.as_slice()?, ranges.as_slice()?);
    let inputs = Inputs { changes, ranges, daily: daily.as_slice()?, fades: rows(fades)? };
    let (products, after) =
        run(py, |cancel| Window::new(Series::new(view)?, open)?.learn(market, inputs, cancel))?;
    Ok((products.into_pyarray(py), remembered(py, after)))
}

#[pyfunction]
pub fn blend_observe<'py>(
    arrays: MarketIn,
    anomalies: PyReadonlyArray1<'py, f64>,
    changes: PyReadonlyArray1<f64>,
    ranges: PyReadonlyArray1<f64>,
) -> PyResult<RememberedOut<'py>> {
    let (py, market) = (anomalies.py(), market(&arrays)?);
    let bar = [anomalies.as_slice()?, changes.as_slice()?, ranges.as_slice()?];
    Ok(remembered(py, run_sized(py, 100 * bar[0].len(), |_| market.observe(bar))?))
}

#[pyfunction]
pub fn blend_outlook<'py>(
    arrays: MarketIn,
    regression: (Rows<'py>, Rows),
    steps: PyReadonlyArray1<i64>,
    spreads: PyReadonlyArray1<f64>,
    close: Option<usize>,
) -> PyResult<(Array2Out<'py>, Array2Out<'py>)> {
    let (py, market, (weights, fades)) = (regression.0.py(), market(&arrays)?, &regression);
    let [fades] = rows(fades)? else { return Err(PyValueError::new_err("fades must be one row")) };
    let (steps, spreads) = (steps.as_slice()?, spreads.as_slice()?);
    let ahead = Ahead { steps, spreads, close, weights: rows(weights)?, fades };
    let work = (100 + 4 * steps.len()) * arrays.0.shape()[0];
    let [means, variances] = run_sized(py, work, |_| market.outlook(ahead))?;
    Ok((means.into_pyarray(py), variances.into_pyarray(py)))
}

#[pyfunction]
pub fn ridge_solve<'py>(products: Days<'py>, ridges: Rows, crossed: Rows) -> PyResult<Array2Out<'py>> {
    let (py, products, ridges, crossed) =
        (products.py(), products.as_array(), ridges.as_array(), crossed.as_array());
    Ok(run_sized(py, 4 * products.len(), |cancel| ridge::solve(products, ridges, crossed, cancel))?
        .into_pyarray(py))
}
