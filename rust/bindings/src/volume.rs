//! Provides the intraday volume filters. States are arrays with a row per symbol, updated in place.

use ndarray::Array2;
use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3,
    PyReadwriteArray1, PyReadwriteArray2, PyReadwriteArray3, PyReadwriteArrayDyn,
};
use pyo3::prelude::*;
use stmat_core::moments::Series;
use stmat_core::volume::effects::Sums;
use stmat_core::volume::{cells, filter, likelihood, outliers};

use crate::runner::{exception, run, run_sized};

pub type Array1Out<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub type Array2Out<'py> = Bound<'py, PyArray2<f64>>;
pub type Array3Out<'py> = Bound<'py, PyArray3<f64>>;

/// Returns `values` as an array with a column for each symbol.
pub fn table<T: numpy::Element>(py: Python<'_>, values: Vec<T>, symbols: usize) -> Bound<'_, PyArray2<T>> {
    Array2::from_shape_vec((values.len() / symbols, symbols), values).expect("whole rows").into_pyarray(py)
}

#[pyfunction]
pub fn kalman_fit<'py>(logs: PyReadonlyArray3<'py, f64>) -> PyResult<Array2Out<'py>> {
    let view = logs.as_array();
    let models = run(logs.py(), |cancel| likelihood::fit(Series::new(view)?, cancel))?;
    Ok(Array2::from_shape_fn((models.len(), 5), |(j, k)| models[j].to_array()[k]).into_pyarray(logs.py()))
}

#[pyfunction]
pub fn kalman_filter<'py>(
    models: PyReadonlyArray2<f64>,
    mut states: PyReadwriteArray2<f64>,
    logs: PyReadonlyArray3<'py, f64>,
    ends_days: bool,
) -> PyResult<(Array3Out<'py>, Array3Out<'py>)> {
    let py = logs.py();
    let view = logs.as_array();
    let models = models.as_slice()?.as_chunks().0;
    let states = states.as_slice_mut()?.as_chunks_mut().0;
    let (means, innovations) = run_sized(py, 10 * view.len(), |cancel| {
        filter::run(models, states, Series::new(view)?, ends_days, cancel)
    })?;
    Ok((means.into_pyarray(py), innovations.into_pyarray(py)))
}

#[pyfunction]
pub fn kalman_forecast<'py>(
    models: PyReadonlyArray2<'py, f64>,
    states: PyReadonlyArray2<f64>,
    steps: usize,
) -> PyResult<(Array2Out<'py>, Array2Out<'py>)> {
    let py = models.py();
    let models = models.as_slice()?.as_chunks().0;
    let states = states.as_slice()?.as_chunks().0;
    let work = steps.saturating_mul(4 * models.len());
    let (means, variances) = run_sized(py, work, |_| filter::forecast(models, states, steps))?;
    Ok((means.into_pyarray(py), variances.into_pyarray(py)))
}

#[pyfunction]
pub fn difference(
    py: Python<'_>,
    mut values: PyReadwriteArrayDyn<f64>,
    mut last: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    let values = values.as_slice_mut()?;
    let last = last.as_slice_mut()?;
    run_sized(py, values.len(), |_| {
        filter::difference(values, last);
        Ok(())
    })
}

#[pyfunction]
pub fn sums_over_days<'py>(values: PyReadonlyArray3<'py, f64>) -> PyResult<Array3Out<'py>> {
    let py = values.py();
    let view = values.as_array();
    Ok(run_sized(py, 2 * view.len(), |cancel| cells::over_days(Series::new(view)?, cancel))?.into_pyarray(py))
}

#[pyfunction]
pub fn centre<'py>(
    mut values: PyReadwriteArray3<'py, f64>,
    curve: PyReadonlyArray2<f64>,
    levels: PyReadonlyArray2<f64>,
) -> PyResult<Array3Out<'py>> {
    let py = values.py();
    let symbols = values.as_array().dim().2;
    let values = values.as_slice_mut()?;
    let curve = curve.as_slice()?;
    let levels = levels.as_slice()?;
    Ok(run_sized(py, 2 * values.len(), |cancel| cells::centre(values, curve, levels, symbols, cancel))?
        .into_pyarray(py))
}

#[pyfunction]
pub fn residual_sums<'py>(values: PyReadonlyArray3<'py, f64>, largest: f64) -> PyResult<Array3Out<'py>> {
    let py = values.py();
    let view = values.as_array();
    Ok(run_sized(py, 10 * view.len(), |cancel| cells::residual_sums(Series::new(view)?, largest, cancel))?
        .into_pyarray(py))
}

#[derive(FromPyObject)]
pub struct SumsIn<'py> {
    recent: PyReadwriteArrayDyn<'py, f64>,
    recent_dummies: PyReadwriteArrayDyn<'py, f64>,
    rows: PyReadwriteArrayDyn<'py, f64>,
    dummy_products: PyReadwriteArrayDyn<'py, f64>,
    cross_products: PyReadwriteArrayDyn<'py, f64>,
    squares: PyReadwriteArrayDyn<'py, f64>,
}

#[pyfunction]
pub fn add_effect_days<'py>(
    mut sums: SumsIn,
    logs: PyReadonlyArray3<'py, f64>,
    dummies: PyReadonlyArray3<f64>,
    basis: PyReadonlyArray2<f64>,
) -> PyResult<Bound<'py, PyArray2<bool>>> {
    let py = logs.py();
    let view = logs.as_array();
    let dummies = dummies.as_slice()?;
    let basis = basis.as_slice()?;
    let mut sums = Sums {
        recent: sums.recent.as_slice_mut()?,
        recent_dummies: sums.recent_dummies.as_slice_mut()?,
        rows: sums.rows.as_slice_mut()?,
        dummy_products: sums.dummy_products.as_slice_mut()?,
        cross_products: sums.cross_products.as_slice_mut()?,
        squares: sums.squares.as_slice_mut()?,
    };
    let counted =
        run_sized(py, 10 * view.len(), |cancel| sums.add(Series::new(view)?, dummies, basis, cancel))?;
    Ok(table(py, counted, view.dim().2))
}

#[pyfunction]
pub fn market_move(deviations: PyReadonlyArray1<f64>) -> PyResult<f64> {
    Ok(outliers::market_move(deviations.as_slice()?))
}

#[pyfunction]
pub fn beyond_thresholds<'py>(
    deviations: PyReadonlyArray1<'py, f64>,
    scale: PyReadonlyArray1<f64>,
    share_of_day: PyReadonlyArray1<f64>,
    explained: PyReadonlyArray1<f64>,
) -> PyResult<Array1Out<'py, bool>> {
    let rows = [deviations.as_slice()?, scale.as_slice()?, share_of_day.as_slice()?, explained.as_slice()?];
    Ok(outliers::beyond_thresholds(rows).map_err(exception)?.into_pyarray(deviations.py()))
}

#[pyfunction]
pub fn window_outliers<'py>(
    deviations: PyReadonlyArray3<'py, f64>,
    scale: PyReadonlyArray1<f64>,
    log_shares: PyReadonlyArray2<f64>,
) -> PyResult<Array1Out<'py, i64>> {
    let py = deviations.py();
    let view = deviations.as_array();
    let scale = scale.as_slice()?;
    let shares = log_shares.as_slice()?;
    Ok(run_sized(py, 2 * view.len(), |cancel| {
        outliers::in_window(Series::new(view)?, scale, shares, cancel)
    })?
    .into_pyarray(py))
}
