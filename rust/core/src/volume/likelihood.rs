//! Maximum likelihood for the Kalman model, a symbol at a time.
//!
//! The variances' common scale is concentrated out, which leaves four parameters. One pass of the
//! filter carries eight sets of them in the lanes of a vector, and so gives central differences.

use pulp::{Simd, WithSimd};

use super::kalman::{Parameters, State};
use super::quasi_newton::minimise;
use crate::moments::Series;
use crate::support::error::Result;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, Lanes, dispatch, lanes};

/// Both memories through `tanh`, and the logs of the level's and the swing's variance over the noise's.
type Point = [f64; 4];

/// The start, and the centre of a vague prior that keeps a short series off the boundary.
const TYPICAL: Point = [0.7, 1.0, -1.2, -1.5];
const PRIOR_VARIANCE: Point = [4.0, 4.0, 16.0, 16.0];
/// The scale gets one imagined observation of this variance, so that it is never zero.
const TYPICAL_VARIANCE: f64 = 0.25;
const DIFFERENCE: f64 = 1e-4;
/// In log likelihood.
const NEGLIGIBLE_GAIN: f64 = 1e-4;
/// So many variances multiply without overflow.
const BUCKETS_PER_LOG: usize = 32;

/// The parameters of each symbol, from anomalies laid out as days, buckets, symbols.
pub fn fit(anomalies: Series, cancel: &Cancel) -> Result<Vec<Parameters>> {
    parallel::map(anomalies.q, 200 * anomalies.values.len(), |symbol| {
        let series: Vec<f64> = anomalies.values[symbol..].iter().step_by(anomalies.q).copied().collect();
        fit_one(&series, anomalies.p, cancel)
    })
}

fn fit_one(series: &[f64], buckets: usize, cancel: &Cancel) -> Result<Parameters> {
    let count = series.iter().filter(|value| value.is_finite()).count() as f64;
    let objective = |point: Point| {
        cancel.check()?;
        let points: [Point; LANES] = std::array::from_fn(|lane| nudged(point, lane));
        let (squares, logs) = pass(series, buckets, &points.map(|point| parameters(point, 1.0)));
        let values = lanes(|l| {
            let prior: f64 = (0..4).map(|k| (points[l][k] - TYPICAL[k]).powi(2) / PRIOR_VARIANCE[k]).sum();
            0.5 * ((count + 1.0) * (squares[l] + TYPICAL_VARIANCE).ln() + logs[l] + prior)
        });
        let gradient = std::array::from_fn(|k| (values[2 * k] - values[2 * k + 1]) / (2.0 * DIFFERENCE));
        Ok((values.iter().sum::<f64>() / LANES as f64, gradient))
    };
    let (per_day, per_bucket) = (1.0 / (count / buckets as f64 + 1.0), 1.0 / (count + 10.0));
    let spread = [2.0 * per_day, 10.0 * per_bucket, 5.0 * per_day, 30.0 * per_bucket];
    let best = minimise(objective, TYPICAL, spread, NEGLIGIBLE_GAIN)?;
    let (squares, _) = pass(series, buckets, &[parameters(best, 1.0); LANES]);
    Ok(parameters(best, (squares[0] + TYPICAL_VARIANCE) / (count + 1.0)))
}

fn nudged(mut point: Point, lane: usize) -> Point {
    point[lane / 2] += if lane.is_multiple_of(2) { DIFFERENCE } else { -DIFFERENCE };
    point
}

/// With the swing's and the noise's variance summing to `scale`.
fn parameters(point: Point, scale: f64) -> Parameters {
    let [level, swing] = [point[2], point[3]].map(|log| log.clamp(-14.0, 14.0).exp());
    let [level_memory, swing_memory] = [point[0], point[1]].map(|free| 0.9999 * free.tanh());
    let noise = scale / (1.0 + swing);
    Parameters::from_array([level_memory, swing_memory, level * noise, swing * noise, noise])
}

/// The sums of the squared standardised surprises, and of the logs of their variances.
fn pass(series: &[f64], buckets: usize, models: &[Parameters; LANES]) -> (Lanes, Lanes) {
    dispatch(Pass { series, buckets, models })
}

/// [`State::step`] again, in vector instructions, which the compiler does not find for itself.
struct Pass<'a> {
    series: &'a [f64],
    buckets: usize,
    models: &'a [Parameters; LANES],
}

impl WithSimd for Pass<'_> {
    type Output = (Lanes, Lanes);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (mut squares, mut logs) = ([0.0; LANES], [0.0; LANES]);
        let width = size_of::<S::f64s>() / size_of::<f64>();
        for first in (0..LANES).step_by(width) {
            let lanes = first..first + width;
            self.run(simd, first, &mut squares[lanes.clone()], &mut logs[lanes]);
        }
        (squares, logs)
    }
}

impl Pass<'_> {
    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, first: usize, sums: &mut [f64], logs: &mut [f64]) {
        let mut packed = [simd.splat_f64s(0.0); 10];
        for (k, vector) in packed.iter_mut().enumerate() {
            let part =
                |model: &Parameters| [model.to_array(), State::stationary(model).to_array()][k / 5][k % 5];
            *vector = simd.partial_load_f64s(&lanes(|l| part(&self.models[l]))[first..]);
        }
        let [level_memory, swing_memory, level_variance, swing_variance, noise_variance, state @ ..] = packed;
        let [mut level, mut swing, mut level_error, mut shared_error, mut swing_error] = state;
        let [level_fade, swing_fade] =
            [simd.mul_f64s(level_memory, level_memory), simd.mul_f64s(swing_memory, swing_memory)];
        let (one, mut pending) = (simd.splat_f64s(1.0), 0);
        let (mut squares, mut product) = (simd.splat_f64s(0.0), one);
        for day in self.series.chunks(self.buckets) {
            for &anomaly in day {
                if anomaly.is_finite() {
                    let with_level = simd.add_f64s(level_error, shared_error);
                    let with_swing = simd.add_f64s(shared_error, swing_error);
                    let variance = simd.add_f64s(simd.add_f64s(with_level, noise_variance), with_swing);
                    let precision = simd.div_f64s(one, variance);
                    let surprise = simd.sub_f64s(simd.splat_f64s(anomaly), simd.add_f64s(level, swing));
                    let (weighted, lost) = (simd.mul_f64s(surprise, precision), simd.neg_f64s(precision));
                    squares = simd.mul_add_e_f64s(surprise, weighted, squares);
                    product = simd.mul_f64s(product, variance);
                    level = simd.mul_add_e_f64s(with_level, weighted, level);
                    swing = simd.mul_add_e_f64s(with_swing, weighted, swing);
                    level_error =
                        simd.mul_add_e_f64s(simd.mul_f64s(with_level, with_level), lost, level_error);
                    shared_error =
                        simd.mul_add_e_f64s(simd.mul_f64s(with_level, with_swing), lost, shared_error);
                    swing_error =
                        simd.mul_add_e_f64s(simd.mul_f64s(with_swing, with_swing), lost, swing_error);
                    pending += 1;
                }
                swing = simd.mul_f64s(swing_memory, swing);
                shared_error = simd.mul_f64s(swing_memory, shared_error);
                swing_error = simd.mul_add_e_f64s(swing_fade, swing_error, swing_variance);
                if pending == BUCKETS_PER_LOG {
                    add_logs(simd, logs, product);
                    (product, pending) = (one, 0);
                }
            }
            level = simd.mul_f64s(level_memory, level);
            shared_error = simd.mul_f64s(level_memory, shared_error);
            level_error = simd.mul_add_e_f64s(level_fade, level_error, level_variance);
        }
        add_logs(simd, logs, product);
        simd.partial_store_f64s(sums, squares);
    }
}

#[inline(always)]
fn add_logs<S: Simd>(simd: S, logs: &mut [f64], product: S::f64s) {
    let mut products = [1.0; LANES];
    simd.partial_store_f64s(&mut products[..logs.len()], product);
    logs.iter_mut().zip(products).for_each(|(log, product)| *log += product.ln());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn every_lane_of_a_pass_is_the_plain_filter() {
        at_every_width(|| {
            let series: Vec<f64> =
                (0..150).map(|t| if t % 11 == 3 { f64::NAN } else { f64::from(t * t).sin() }).collect();
            let models: [Parameters; LANES] =
                std::array::from_fn(|l| parameters(TYPICAL.map(|x| x + 0.3 * l as f64), 1.0));
            let (squares, logs) = pass(&series, 6, &models);
            for (l, model) in models.iter().enumerate() {
                let (mut state, mut square, mut log) = (State::stationary(model), 0.0, 0.0);
                for (t, &anomaly) in series.iter().enumerate() {
                    square += state.surprise(model, anomaly).powi(2);
                    log += if anomaly.is_nan() { 0.0 } else { state.variance(model).ln() };
                    state = state.step(model, anomaly, t % 6 == 5);
                }
                assert!((squares[l] - square).abs() < 1e-10 && (logs[l] - log).abs() < 1e-10);
            }
        });
    }
}
