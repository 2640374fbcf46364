//! Runs the Kalman filter over a whole market.

use ndarray::{Array2, Array3};

use super::kalman::{Parameters, State};
use crate::moments::Series;
use crate::support::error::{Result, ensure};
use crate::support::memory::zeros;
use crate::support::parallel::Cancel;

/// Holds [`Parameters`] or a [`State`], as callers store them.
pub type Packed = [f64; 5];

/// Takes consecutive buckets, of which the last of each matrix ends a day if `ends_days`. Gives what was
/// expected of each, and its innovation in standard deviations (0 if it was not observed).
pub fn run(
    models: &[Packed],
    states: &mut [Packed],
    logs: Series,
    ends_days: bool,
    cancel: &Cancel,
) -> Result<(Array3<f64>, Array3<f64>)> {
    let Series { values, p, q, .. } = logs;
    ensure(models.len() == q && states.len() == q, || "each symbol needs a model and a state".into())?;
    let mut means = zeros(&[values.len()])?;
    let mut innovations = zeros(&[values.len()])?;
    let rows = values.chunks(q).zip(means.chunks_mut(q).zip(innovations.chunks_mut(q)));
    for (t, (row, (means, innovations))) in rows.enumerate() {
        cancel.check()?;
        let ends_day = ends_days && t % p == p - 1;
        for j in 0..q {
            let model = Parameters::from_array(models[j]);
            let state = State::from_array(states[j]);
            means[j] = state.mean();
            innovations[j] = state.innovation(&model, row[j]);
            states[j] = state.step(&model, row[j], ends_day).to_array();
        }
    }
    Ok((logs.shaped(means), logs.shaped(innovations)))
}

/// Returns the mean and the variance of each symbol's next `steps` buckets, within one day.
pub fn forecast(models: &[Packed], states: &[Packed], steps: usize) -> Result<(Array2<f64>, Array2<f64>)> {
    let q = models.len();
    ensure(q > 0 && states.len() == q, || "each symbol needs a model and a state".into())?;
    let mut means = zeros(&[steps, q])?;
    let mut variances = zeros(&[steps, q])?;
    let mut states = states.to_vec();
    for (means, variances) in means.chunks_mut(q).zip(variances.chunks_mut(q)) {
        for j in 0..q {
            let model = Parameters::from_array(models[j]);
            let state = State::from_array(states[j]);
            means[j] = state.mean();
            variances[j] = state.variance(&model);
            states[j] = state.next_bucket(&model).to_array();
        }
    }
    let shaped = |values| Array2::from_shape_vec((steps, q), values).expect("one value per step and symbol");
    Ok((shaped(means), shaped(variances)))
}

/// Replaces each value by its change since the symbol's `last` known one, which is kept up to date.
pub fn difference(values: &mut [f64], last: &mut [f64]) {
    for row in values.chunks_mut(last.len().max(1)) {
        for (value, last) in row.iter_mut().zip(last.iter_mut()) {
            let current = *value;
            *value -= *last;
            *last = if current.is_nan() { *last } else { current };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_spans_a_gap() {
        let mut values = [1.0, f64::NAN, 4.0];
        let mut last = [0.5];
        difference(&mut values, &mut last);
        assert_eq!((values[0], values[1].is_nan(), values[2], last), (0.5, true, 3.0, [4.0]));
    }

    #[test]
    fn the_intraday_fades_from_the_forecast_and_the_level_stays() {
        let (means, variances) =
            forecast(&[[0.5, 0.5, 0.75, 1.5, 1.0]], &[[1.0, 4.0, 0.0, 0.0, 0.0]], 3).unwrap();
        assert_eq!(means.column(0).to_vec(), [5.0, 3.0, 2.0]);
        assert_eq!(variances.column(0).to_vec(), [1.0, 2.5, 2.875]);
    }
}
