//! The intraday volume filters. States are arrays with a row per symbol, updated in place.

use ndarray::Array2;
use numpy::{
    IntoPyArray, PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyReadwriteArray1,
    PyReadwriteArray2, PyReadwriteArrayDyn,
};
use pyo3::prelude::*;
use stmat_core::moments::Series;
use stmat_core::volume::blend::Market;
use stmat_core::volume::{filter, likelihood};

use crate::runner::{exception, run, run_sized};

type Array2Out<'py> = Bound<'py, PyArray2<f64>>;
type Array3Out<'py> = Bound<'py, PyArray3<f64>>;

/// The Kalman models, their states and the traces.
type MarketIn<'py> = (PyReadonlyArray2<'py, f64>, PyReadwriteArray2<'py, f64>, PyReadwriteArray2<'py, f64>);

fn market<'a>((models, states, traces): &'a mut MarketIn) -> PyResult<Market<'a>> {
    let (states, traces) =
        (states.as_slice_mut()?.as_chunks_mut().0, traces.as_slice_mut()?.as_chunks_mut().0);
    Market::new(models.as_slice()?.as_chunks().0, states, traces).map_err(exception)
}

#[pyfunction]
pub fn kalman_fit<'py>(anomalies: PyReadonlyArray3<'py, f64>) -> PyResult<Array2Out<'py>> {
    let view = anomalies.as_array();
    let models = run(anomalies.py(), |cancel| likelihood::fit(Series::new(view)?, cancel))?;
    Ok(Array2::from_shape_fn((models.len(), 5), |(j, k)| models[j].to_array()[k])
        .into_pyarray(anomalies.py()))
}

#[pyfunction]
pub fn kalman_filter<'py>(
    models: PyReadonlyArray2<f64>,
    mut states: PyReadwriteArray2<f64>,
    anomalies: PyReadonlyArray3<'py, f64>,
    ends_days: bool,
) -> PyResult<(Array3Out<'py>, Array3Out<'py>)> {
    let (py, view) = (anomalies.py(), anomalies.as_array());
    let (models, states) = (models.as_slice()?.as_chunks().0, states.as_slice_mut()?.as_chunks_mut().0);
    let (means, surprises) = run_sized(py, 10 * view.len(), |cancel| {
        filter::run(models, states, Series::new(view)?, ends_days, cancel)
    })?;
    Ok((means.into_pyarray(py), surprises.into_pyarray(py)))
}

#[pyfunction]
pub fn kalman_outlook<'py>(
    models: PyReadonlyArray2<'py, f64>,
    states: PyReadonlyArray2<f64>,
    steps: usize,
) -> PyResult<(Array2Out<'py>, Array2Out<'py>)> {
    let py = models.py();
    let (models, states) = (models.as_slice()?.as_chunks().0, states.as_slice()?.as_chunks().0);
    let work = steps.saturating_mul(4 * models.len());
    let (means, variances) = run_sized(py, work, |_| filter::outlook(models, states, steps))?;
    Ok((means.into_pyarray(py), variances.into_pyarray(py)))
}

#[pyfunction]
pub fn difference(
    py: Python<'_>,
    mut values: PyReadwriteArrayDyn<f64>,
    mut last: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    let (values, last) = (values.as_slice_mut()?, last.as_slice_mut()?);
    run_sized(py, values.len(), |_| {
        filter::difference(values, last);
        Ok(())
    })
}

#[pyfunction]
pub fn blend_learn<'py>(
    mut arrays: MarketIn,
    anomalies: PyReadonlyArray3<'py, f64>,
    surprises: PyReadonlyArray3<f64>,
    changes: PyReadonlyArray3<f64>,
) -> PyResult<Array3Out<'py>> {
    let (mut market, view) = (market(&mut arrays)?, anomalies.as_array());
    let (surprises, changes) = (surprises.as_slice()?, changes.as_slice()?);
    let products =
        run(anomalies.py(), |cancel| market.learn(Series::new(view)?, surprises, changes, cancel))?;
    Ok(products.into_pyarray(anomalies.py()))
}

#[pyfunction]
pub fn blend_observe(
    py: Python<'_>,
    mut arrays: MarketIn,
    anomalies: PyReadonlyArray1<f64>,
    changes: PyReadonlyArray1<f64>,
    ends_day: bool,
) -> PyResult<()> {
    let (mut market, anomalies, changes) = (market(&mut arrays)?, anomalies.as_slice()?, changes.as_slice()?);
    run_sized(py, 100 * anomalies.len(), |_| market.observe(anomalies, changes, ends_day))
}

#[pyfunction]
pub fn blend_corrections<'py>(
    mut arrays: MarketIn,
    weights: PyReadonlyArray2<'py, f64>,
) -> PyResult<Array2Out<'py>> {
    let work = 100 * arrays.0.as_array().nrows();
    let (market, rows) = (market(&mut arrays)?, weights.as_slice()?.as_chunks().0);
    Ok(run_sized(weights.py(), work, |_| Ok(market.corrections(rows)))?.into_pyarray(weights.py()))
}
