//! Fits the Kalman model by maximum likelihood, a symbol at a time.
//!
//! The variances' common scale is concentrated out, which leaves four parameters. One pass of the
//! filter carries eight sets of them in the lanes of a vector, and so gives central differences.

use pulp::Simd;

use super::kalman::{Parameters, State};
use super::pair::Pair;
use super::quasi_newton::minimise;
use crate::moments::Series;
use crate::support::error::Result;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::pack::kernel;
use crate::support::simd::{LANES, Lanes, lanes};

/// Holds both memories through `tanh`, and the logs of the two shocks' variances over the noise's.
type Point = [f64; 4];

/// This is the start, and the centre of a vague prior that keeps a short series off the boundary.
const TYPICAL: Point = [0.7, 1.0, -1.2, -1.5];
const PRIOR_VARIANCE: Point = [4.0, 4.0, 16.0, 16.0];
/// The scale gets one imagined observation of this variance, so that it is never zero.
const TYPICAL_VARIANCE: f64 = 0.25;
const DIFFERENCE: f64 = 1e-4;
/// The search stops at this gain in log likelihood.
const NEGLIGIBLE_GAIN: f64 = 1e-4;
/// So many variances multiply without overflow.
const BUCKETS_PER_LOG: usize = 32;
/// A relative change below this in the variances, from one open to the next, counts as none.
const SETTLED: f64 = 1e-11;

/// Returns the parameters of each symbol, from deseasonalised log volumes laid out as days, buckets, symbols.
pub fn fit(logs: Series, cancel: &Cancel) -> Result<Vec<Parameters>> {
    parallel::map(logs.q, 200 * logs.values.len(), |symbol| {
        let series: Vec<f64> = logs.values[symbol..].iter().step_by(logs.q).copied().collect();
        fit_one(&series, logs.p, cancel)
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
    let per_day = 1.0 / (count / buckets as f64 + 1.0);
    let per_bucket = 1.0 / (count + 10.0);
    let variances = [2.0 * per_day, 10.0 * per_bucket, 5.0 * per_day, 30.0 * per_bucket];
    let best = minimise(objective, TYPICAL, variances, NEGLIGIBLE_GAIN)?;
    let (squares, _) = pass(series, buckets, &[parameters(best, 1.0); LANES]);
    Ok(parameters(best, (squares[0] + TYPICAL_VARIANCE) / (count + 1.0)))
}

fn nudged(mut point: Point, lane: usize) -> Point {
    point[lane / 2] += if lane.is_multiple_of(2) { DIFFERENCE } else { -DIFFERENCE };
    point
}

/// Returns the parameters at which the intraday component's and the noise's variance sum to `scale`.
fn parameters(point: Point, scale: f64) -> Parameters {
    let [level, intraday] = [point[2], point[3]].map(|log| log.clamp(-14.0, 14.0).exp());
    let [level_memory, intraday_memory] = [point[0], point[1]].map(|free| 0.9999 * free.tanh());
    let noise = scale / (1.0 + intraday);
    Parameters::from_array([level_memory, intraday_memory, level * noise, intraday * noise, noise])
}

kernel! {
    /// Returns the sums of the squared standardised innovations, and of the logs of their variances.
    fn pass<'a>(simd, series: &'a [f64], buckets: usize, models: &'a [Parameters; LANES]) -> (Lanes, Lanes) {
        let starts = models.each_ref().map(|model| State::stationary(model).to_array());
        let models = models.map(Parameters::to_array);
        let mut squares = [0.0; LANES];
        let mut logs = [0.0; LANES];
        for first in (0..LANES).step_by(Pair::<S>::WIDTH) {
            let model = Parameters::from_array(Pair::columns(simd, &models[first..]));
            let mut filter = Filter {
                model,
                state: State::from_array(Pair::columns(simd, &starts[first..])),
                squares: model.level_memory.with(0.0),
                gains: Vec::with_capacity(buckets),
            };
            let mut settled = false;
            let mut day_logs = [0.0; LANES];
            for day in series.chunks(buckets) {
                if settled && day.iter().all(|log_volume| log_volume.is_finite()) {
                    filter.repeat_day(day);
                } else {
                    (settled, day_logs) = filter.day(day);
                }
                for lane in 0..Pair::<S>::WIDTH.min(LANES) {
                    logs[first + lane] += day_logs[lane];
                }
            }
            filter.squares.write(&mut squares[first..]);
        }
        (squares, logs)
    }
}

/// Filters one series under several models. Variances do not depend on the data, and soon repeat from day to
/// day.
struct Filter<S: Simd> {
    model: Parameters<Pair<S>>,
    state: State<Pair<S>>,
    squares: Pair<S>,
    /// Holds the gains of the two components, and the precision, for each bucket of the latest [`Self::day`].
    gains: Vec<[Pair<S>; 3]>,
}

impl<S: Simd> Filter<S> {
    /// Filters a day. Returns whether it was whole and left the variances as it found them, and the sum of
    /// their logs.
    #[inline(always)]
    fn day(&mut self, day: &[f64]) -> (bool, Lanes) {
        let model = &self.model;
        let opening = self.state;
        let one = self.squares.with(1.0);
        let mut logs = [0.0; LANES];
        let mut state = opening;
        self.gains.clear();
        for run in day.chunks(BUCKETS_PER_LOG) {
            let mut product = one;
            let mut products = [1.0; LANES];
            for &log_volume in run {
                if log_volume.is_finite() {
                    let variance = state.variance(model);
                    let innovation = one.with(log_volume) - state.mean();
                    let precision = one / variance;
                    let (with_level, with_intraday) = state.covariances();
                    self.gains.push([
                        with_level * precision,
                        with_intraday * precision * model.intraday_memory,
                        precision,
                    ]);
                    self.squares = innovation.times_plus(innovation * precision, self.squares);
                    product = product * variance;
                    state = state.updated(innovation, precision);
                }
                state = state.next_bucket(model);
            }
            product.write(&mut products);
            for (log, product) in logs.iter_mut().zip(products).take(Pair::<S>::WIDTH) {
                *log += product.ln();
            }
        }
        self.state = state.overnight(model);
        let moved = (self.state.level_error - opening.level_error).abs()
            + (self.state.shared_error - opening.shared_error).abs()
            + (self.state.intraday_error - opening.intraday_error).abs();
        (self.gains.len() == day.len() && (moved / opening.variance(model)).sum() < SETTLED, logs)
    }

    #[inline(always)]
    fn repeat_day(&mut self, day: &[f64]) {
        let State { mut level, mut intraday, .. } = self.state;
        let mut squares = self.squares;
        for (&log_volume, &[level_gain, intraday_gain, precision]) in day.iter().zip(&self.gains) {
            let innovation = level.with(log_volume) - level - intraday;
            squares = innovation.times_plus(innovation * precision, squares);
            level = innovation.times_plus(level_gain, level);
            intraday = innovation.times_plus(intraday_gain, intraday * self.model.intraday_memory);
        }
        self.state.level = level * self.model.level_memory;
        self.state.intraday = intraday;
        self.squares = squares;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn every_lane_of_a_pass_is_the_plain_filter() {
        at_every_width(|| {
            let series: Vec<f64> =
                (0..900).map(|t| if t % 311 == 3 { f64::NAN } else { f64::from(t * t).sin() }).collect();
            let models: [Parameters; LANES] =
                std::array::from_fn(|l| parameters(TYPICAL.map(|x| x + 0.3 * l as f64), 1.0));
            let (squares, logs) = pass(&series, 6, &models);
            for (l, model) in models.iter().enumerate() {
                let mut state = State::stationary(model);
                let mut square = 0.0;
                let mut log = 0.0;
                for (t, &log_volume) in series.iter().enumerate() {
                    square += state.innovation(model, log_volume).powi(2);
                    log += if log_volume.is_nan() { 0.0 } else { state.variance(model).ln() };
                    state = state.step(model, log_volume, t % 6 == 5);
                }
                assert!((squares[l] - square).abs() < 1e-8 && (logs[l] - log).abs() < 1e-8);
            }
        });
    }
}
