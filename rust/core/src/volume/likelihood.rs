//! Maximum likelihood for the Kalman model, a symbol at a time.
//!
//! The variances' common scale is concentrated out, which leaves four parameters. One pass of the
//! filter carries eight sets of them in the lanes of a vector, and so gives central differences.

use super::kalman::{Parameters, State};
use super::quasi_newton::minimise;
use crate::moments::Series;
use crate::support::error::Result;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, Lanes, lanes, vectorised};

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
    let packed: [Lanes; 5] = std::array::from_fn(|k| lanes(|l| models[l].to_array()[k]));
    let mut states: [Lanes; 5] =
        std::array::from_fn(|k| lanes(|l| State::stationary(&models[l]).to_array()[k]));
    let (mut squares, mut logs, mut product, mut pending) = ([0.0; LANES], [0.0; LANES], [1.0; LANES], 0);
    vectorised(
        #[inline(always)]
        || {
            for day in series.chunks(buckets) {
                for &anomaly in day {
                    let (seen, value) = if anomaly.is_finite() { (1.0, anomaly) } else { (0.0, 0.0) };
                    for l in 0..LANES {
                        let (state, model) = (State::from_array(lane(&states, l)), model_in(&packed, l));
                        let (surprise, variance) = (value - state.mean(), state.variance(&model));
                        let precision = seen / variance;
                        squares[l] += surprise * surprise * precision;
                        product[l] *= seen * variance + (1.0 - seen);
                        set_lane(&mut states, l, state.updated(surprise, precision).next_bucket(&model));
                    }
                    pending += 1;
                    if pending == BUCKETS_PER_LOG {
                        (logs, product, pending) = (lanes(|l| logs[l] + product[l].ln()), [1.0; LANES], 0);
                    }
                }
                for l in 0..LANES {
                    let state = State::from_array(lane(&states, l));
                    set_lane(&mut states, l, state.overnight(&model_in(&packed, l)));
                }
            }
        },
    );
    (squares, lanes(|l| logs[l] + product[l].ln()))
}

#[inline(always)]
fn lane(packed: &[Lanes; 5], l: usize) -> [f64; 5] {
    [packed[0][l], packed[1][l], packed[2][l], packed[3][l], packed[4][l]]
}

#[inline(always)]
fn model_in(packed: &[Lanes; 5], l: usize) -> Parameters {
    Parameters::from_array(lane(packed, l))
}

#[inline(always)]
fn set_lane(packed: &mut [Lanes; 5], l: usize, state: State) {
    [packed[0][l], packed[1][l], packed[2][l], packed[3][l], packed[4][l]] = state.to_array();
}
