//! Gathers the sums over a window from which `blend`'s regressions are found.
//!
//! The filters run in double precision. The signals and their products run in single precision, which moves
//! a forecast by about one part in 10^7.

use std::ops::Range;

use ndarray::Array3;
use pulp::Simd;

use super::blend::{Filtered, HORIZONS, Market};
use super::filter::Packed;
use super::gram::{Rows, Tables, WIDTH};
use super::signals::{Bar, DAILY, EWMAS, Expected, MarketFactor, REGRESSORS, Rates, Signals, TimeWeights};
use super::window::{GROUP, Window};
use crate::support::error::{Result, ensure};
use crate::support::memory::zeros;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::pack::{Pack, Single, Values, kernel};
use crate::support::simd::vectorised;

const WILDEST_ERROR: f64 = 8.0;
/// So many symbols a day pin the weights down. In a market several times as large, they take turns.
const AMPLE_SYMBOLS: usize = 400;

/// Holds what else is known of a window. `returns` and `ranges` are laid out as its log volumes, or empty.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub returns: &'a [f64],
    pub ranges: &'a [f64],
    /// These are laid out as days, inputs, symbols.
    pub daily: &'a [f64],
    /// Each bucket has its own.
    pub time_weights: &'a [TimeWeights],
}

impl Window<'_> {
    /// Returns each bucket's products of the regressors, the errors at each horizon and the error at the
    /// close. It also returns the state at the next open.
    pub fn learn(&self, market: Market, inputs: Inputs, cancel: &Cancel) -> Result<(Array3<f64>, Filtered)> {
        let x = self.logs;
        let q = self.logs.q;
        let alike = [inputs.returns, inputs.ranges].iter().all(|y| y.is_empty() || y.len() == x.values.len());
        ensure(alike && inputs.daily.len() == x.n * DAILY * q && inputs.time_weights.len() == x.p, || {
            "inputs differ in shape".into()
        })?;
        let blocks = self.blocks();
        let (_, factors) = self.survey(market, cancel)?;
        let learnt: Result<Vec<_>> = parallel::map(blocks.len(), x.values.len() * WIDTH, |block| {
            learn_block(*self, blocks[block].clone(), market, inputs, &factors, cancel)
        });
        let mut total = zeros(&[x.p, WIDTH, WIDTH])?;
        let mut states = Vec::new();
        let mut ewmas = zeros(&[EWMAS, q])?;
        for (symbols, (tables, own_states, own_ewmas)) in blocks.into_iter().zip(learnt?) {
            tables.add_to(&mut total);
            states.extend(own_states);
            for (k, out) in ewmas.chunks_mut(q).enumerate() {
                for (out, x) in out[symbols.clone()].iter_mut().zip(own_ewmas.line(k)) {
                    *out = f64::from(*x);
                }
            }
        }
        let total = Array3::from_shape_vec((x.p, WIDTH, WIDTH), total).expect("one table per bucket");
        Ok((total, (states, ewmas)))
    }
}

/// Holds lines of values in single precision, each for a block's symbols and then NaN up to a whole
/// [`GROUP`].
struct Lines {
    values: Vec<f32>,
    stride: usize,
}

impl Lines {
    fn new(count: usize, symbols: usize) -> Self {
        let stride = symbols.next_multiple_of(GROUP);
        Self { values: vec![f32::NAN; count * stride], stride }
    }

    #[inline(always)]
    fn line(&self, k: usize) -> &[f32] {
        &self.values[k * self.stride..]
    }

    /// Copies the `symbols` of consecutive rows of `q` values, of which there may be none, into the first
    /// lines.
    #[inline(never)]
    fn take(&mut self, rows: &[f64], q: usize, symbols: &Range<usize>) {
        vectorised(
            #[inline(always)]
            || {
                for (out, row) in self.values.chunks_exact_mut(self.stride).zip(rows.chunks_exact(q)) {
                    for (out, x) in out.iter_mut().zip(&row[symbols.clone()]) {
                        *out = *x as f32;
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, k: usize, first: usize) -> Single<S> {
        Single::read(simd, &self.values[k * self.stride + first..])
    }

    /// Reads the lines, with 0 past the last symbol.
    #[inline(always)]
    fn read_all<S: Simd>(&self, simd: S, first: usize, out: &mut [Single<S>]) {
        for (k, out) in out.iter_mut().enumerate() {
            *out = self.read(simd, k, first).or_zero();
        }
    }
}

/// Holds one block's values on one day.
struct Day {
    logs: Lines,
    returns: Lines,
    ranges: Lines,
    /// Holds the level, the intraday component and the unit at the current bucket.
    expected: Lines,
    /// Holds the share of the intraday component that is kept after 0, 1, 2, .. buckets.
    kept: Lines,
}

impl Day {
    fn new(buckets: usize, models: &[Packed]) -> Self {
        let lines = |count| Lines::new(count, models.len());
        let mut kept = lines(buckets);
        for (symbol, model) in models.iter().enumerate() {
            let mut share = 1.0_f64;
            for out in kept.values[symbol..].iter_mut().step_by(kept.stride) {
                *out = share as f32;
                share = if share.abs() < 1e-12 { 0.0 } else { share * model[1] };
            }
        }
        Self {
            logs: lines(buckets),
            returns: lines(buckets),
            ranges: lines(buckets),
            expected: lines(3),
            kept,
        }
    }

    /// An error that was not observed, or falls after the close, counts as zero.
    #[inline(always)]
    fn errors<S: Simd>(
        &self,
        simd: S,
        expected: &Expected<Single<S>>,
        first: usize,
        buckets_left: &[usize],
        out: &mut [Single<S>],
    ) {
        for k in 0..=HORIZONS.len() {
            let distance = HORIZONS.get(k).copied().unwrap_or(buckets_left.len() - 1);
            out[k] = match buckets_left.get(distance) {
                Some(&bucket) => {
                    let mean =
                        self.kept.read(simd, distance, first).times_plus(expected.intraday, expected.level);
                    let error = self.logs.read(simd, bucket, first) - mean;
                    (error.or_zero() * expected.unit).within(WILDEST_ERROR)
                }
                None => Single::all(simd, 0.0),
            };
        }
    }
}

kernel! {
    fn learn_block<'a>(
        simd, window: Window<'a>, symbols: Range<usize>, market: Market<'a>, inputs: Inputs<'a>,
        factors: &'a [MarketFactor], cancel: &'a Cancel,
    ) -> Result<(Tables, Vec<Packed>, Lines)> {
        let x = window.logs;
        let size = symbols.len();
        let zero = Single::all(simd, 0.0);
        let p = x.p;
        let q = x.q;
        let turns = (x.q / AMPLE_SYMBOLS).max(1);
        // A few symbols gather each bucket's rows over several days, so that its table is read less often.
        let mut gathered: Vec<_> = (0..if size <= GROUP { p } else { 1 }).map(|_| Rows::new()).collect();
        let mut tables = Tables::new(p)?;
        let mut today = Day::new(p, &market.models[symbols.clone()]);
        let mut lines = Lines::new(EWMAS, size);
        let mut filters = Vec::new();
        let mut groups = Vec::new();
        let rates = Rates::new(zero);
        for first in (0..size).step_by(Pack::<S>::WIDTH) {
            filters.push((first, market.filters(simd, symbols.start + first)));
        }
        lines.take(market.ewmas, q, &symbols);
        for first in (0..size).step_by(Single::<S>::WIDTH) {
            let mut signals = Signals { ewmas: [zero; EWMAS], daily: [zero; DAILY] };
            lines.read_all(simd, first, &mut signals.ewmas);
            groups.push((first, signals));
        }
        let stride = lines.stride;
        let mut columns = [zero; WIDTH];
        let mut exact = vec![0.0; 3 * stride];
        for day in 0..x.n {
            today.logs.take(x.matrix(day), q, &symbols);
            today.returns.take(inputs.returns.get(day * p * q..).unwrap_or_default(), q, &symbols);
            today.ranges.take(inputs.ranges.get(day * p * q..).unwrap_or_default(), q, &symbols);
            lines.take(&inputs.daily[day * DAILY * q..][..DAILY * q], q, &symbols);
            for (first, signals) in &mut groups {
                lines.read_all(simd, *first, &mut signals.daily);
            }
            let buckets = window.buckets(day);
            for (step, &bucket) in buckets.iter().enumerate() {
                cancel.check()?;
                let logs = &x.matrix(day)[bucket * q..][symbols.clone()];
                for (first, filters) in &mut filters {
                    let Expected { level, intraday, unit } = filters.expected();
                    level.write(&mut exact[*first..]);
                    intraday.write(&mut exact[stride + *first..]);
                    unit.write(&mut exact[2 * stride + *first..]);
                    filters.step(Pack::read(simd, &logs[*first..]), step + 1 == buckets.len());
                }
                let rows = &mut gathered[if size <= GROUP { bucket } else { 0 }];
                today.expected.take(&exact, stride, &(0..stride));
                for &mut (first, ref mut signals) in &mut groups {
                    let mut parts = [zero; 3];
                    today.expected.read_all(simd, first, &mut parts);
                    let expected = Expected { level: parts[0], intraday: parts[1], unit: parts[2] };
                    let bar = Bar {
                        log_volume: today.logs.read(simd, bucket, first),
                        log_return: today.returns.read(simd, bucket, first),
                        range: today.ranges.read(simd, bucket, first),
                    };
                    if ((symbols.start + first) / GROUP + day).is_multiple_of(turns) {
                        signals.regressors(&expected, &inputs.time_weights[bucket], &mut columns);
                        today.errors(simd, &expected, first, &buckets[step..], &mut columns[REGRESSORS..]);
                        rows.extend(simd, &columns, bar.log_volume.finite(), tables.of(bucket));
                    }
                    signals.observe(bar, &expected, factors[day * p + bucket], &rates);
                }
                if size > GROUP {
                    rows.move_into(tables.of(bucket));
                }
            }
        }
        for (bucket, rows) in gathered.iter_mut().enumerate() {
            rows.move_into(tables.of(bucket));
        }
        let mut states = vec![[0.0; 5]; size];
        for (first, filters) in &filters {
            filters.store(&mut states[*first..]);
        }
        for (first, signals) in &groups {
            for (k, ewma) in signals.ewmas.iter().enumerate() {
                ewma.write(&mut lines.values[k * stride + first..]);
            }
        }
        Ok((tables, states, lines))
    }
}

#[cfg(test)]
mod tests {
    use super::super::signals::DAILY_REGRESSORS;
    use super::*;
    use crate::moments::Series;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn every_width_of_vector_learns_the_same() {
        let gap = |at: usize| [f64::NAN, f64::NEG_INFINITY].get(at % 13).copied();
        let x = Array3::from_shape_fn((3, 5, 11), |(t, i, j)| {
            gap(t + 3 * i + j).unwrap_or(((t + i * j) as f64).sin())
        });
        let ranges = x.mapv(|value| if value.is_finite() { value.abs() } else { f64::NAN });
        let models = [[0.6, 0.8, 0.1, 0.05, 0.2]; 11];
        let daily = [0.5; 33 * DAILY];
        let market = Market::new(&models, &[[0.0; 5]; 11], &[0.0; 11 * EWMAS], &daily[..11 * DAILY]).unwrap();
        let ranges = ranges.as_slice().unwrap();
        let time_weights = &[[1.0; DAILY_REGRESSORS]; 5];
        let inputs = Inputs { returns: ranges, ranges, daily: &daily, time_weights };
        let window = Window::new(Series::new(x.view()).unwrap(), &[true; 15]).unwrap();
        let learnt = || window.learn(market, inputs, &Cancel::default()).unwrap().0;
        let widest = learnt();
        at_every_width(|| assert!((learnt() - &widest).iter().all(|difference| difference.abs() < 1e-3)));
    }
}
