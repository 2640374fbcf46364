//! The intraday volume filters.

use ndarray::{Array2, Array3};
use numpy::{IntoPyArray, PyArray2, PyArray3, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use stmat_core::moments::Series;
use stmat_core::volume::kalman::{Parameters, State};
use stmat_core::volume::likelihood;

use crate::runner::run;

#[pyfunction]
pub fn fit_kalman<'py>(anomalies: PyReadonlyArray3<'py, f64>) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let view = anomalies.as_array();
    let models = run(anomalies.py(), |cancel| likelihood::fit(Series::new(view)?, cancel))?;
    Ok(Array2::from_shape_fn((5, models.len()), |(k, j)| models[j].to_array()[k])
        .into_pyarray(anomalies.py()))
}

#[pyfunction]
pub fn proto_filter<'py>(
    y: PyReadonlyArray3<'py, f64>,
    models: PyReadonlyArray2<f64>,
) -> Bound<'py, PyArray3<f64>> {
    let (v, m) = (y.as_array(), models.as_array());
    let (n, p, q) = v.dim();
    let mut out = Array3::zeros((3, n * p, q));
    for j in 0..q {
        let model = Parameters::from_array(std::array::from_fn(|k| m[(k, j)]));
        let mut s = State::stationary(&model);
        for t in 0..n * p {
            (out[(0, t, j)], out[(1, t, j)], out[(2, t, j)]) = (s.level, s.swing, s.variance(&model));
            s = s.step(&model, v[(t / p, t % p, j)], t % p == p - 1);
        }
    }
    out.into_pyarray(y.py())
}
