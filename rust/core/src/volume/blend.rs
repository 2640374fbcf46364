//! Runs `blend` in a live day. It is a regression, pooled over symbols, of the Kalman filter's errors on the
//! signals.

use pulp::Simd;

use super::filter::Packed;
use super::filters::{FactorSums, Filters};
use super::signals::{Bar, DAILY, EWMAS, REGRESSORS, Rates, Signals, TimeWeights};
use crate::support::error::{Result, ensure};
use crate::support::memory::zeros;
use crate::support::simd::pack::{Pack, Values, kernel};

/// The errors are explained at these horizons, in buckets after the next one.
pub const HORIZONS: [usize; 8] = [0, 1, 2, 4, 8, 16, 32, 64];
const CLOSE: usize = HORIZONS.len();

/// Holds each symbol's model, and what is known of it. `ewmas` and `daily` have a column for each symbol.
#[derive(Clone, Copy)]
pub struct Market<'a> {
    pub(super) models: &'a [Packed],
    states: &'a [Packed],
    pub(super) ewmas: &'a [f64],
    daily: &'a [f64],
}

/// Holds the filters' states and the EWMAs, as a [`Market`] takes them.
pub type Filtered = (Vec<Packed>, Vec<f64>);

/// Holds the buckets to forecast, and the regression at this time of day.
#[derive(Clone, Copy)]
pub(super) struct Ahead<'a> {
    /// Says for each bucket how many of the day's earlier ones take time. It never falls.
    pub steps: &'a [i64],
    /// Holds each bucket's squared error when it comes next, relative to the filter's variance.
    pub multipliers: &'a [f64],
    /// Names the bucket, if any, that has the close's own weights.
    pub close: Option<usize>,
    /// Holds weights for each of the [`HORIZONS`], and then for the close.
    pub weights: &'a [[f64; REGRESSORS]],
    pub time_weights: &'a TimeWeights,
}

impl<'a> Market<'a> {
    pub fn new(
        models: &'a [Packed],
        states: &'a [Packed],
        ewmas: &'a [f64],
        daily: &'a [f64],
    ) -> Result<Self> {
        let q = models.len();
        ensure(q > 0 && [states.len(), ewmas.len(), daily.len()] == [q, EWMAS * q, DAILY * q], || {
            "each symbol needs a model, a state, ewmas and daily inputs".into()
        })?;
        Ok(Self { models, states, ewmas, daily })
    }

    /// Returns the state after one bucket's deseasonalised log volumes, standardised returns and ranges.
    pub(super) fn observe(&self, [logs, returns, ranges]: [&[f64]; 3]) -> Result<Filtered> {
        let q = self.models.len();
        ensure([logs.len(), returns.len(), ranges.len()] == [q; 3], || {
            "a bucket has one value per symbol".into()
        })?;
        let mut states = vec![[0.0; 5]; q];
        let mut ewmas = zeros(&[EWMAS, q])?;
        observed(*self, [logs, returns, ranges], &mut states, &mut ewmas);
        Ok((states, ewmas))
    }

    /// Returns the means and the variances of the coming deseasonalised log volumes, a row for each bucket.
    pub(super) fn forecast(&self, ahead: Ahead) -> Result<[Vec<f64>; 2]> {
        let q = self.models.len();
        let Ahead { steps, multipliers, weights, .. } = ahead;
        let whole = !steps.is_empty() && multipliers.len() == steps.len() && weights.len() == CLOSE + 1;
        ensure(whole && steps.is_sorted(), || "the buckets ahead lack steps, multipliers or weights".into())?;
        let mut means = zeros(&[steps.len(), q])?;
        let mut variances = zeros(&[steps.len(), q])?;
        let rows: Vec<Row> = (0..steps.len()).map(|row| Row::new(ahead, row)).collect();
        forecast(*self, ahead, &rows, &mut means, &mut variances);
        Ok([means, variances])
    }

    #[inline(always)]
    pub(super) fn filters<S: Simd>(&self, simd: S, first: usize) -> Filters<S> {
        Filters::new(simd, &self.models[first..], &self.states[first..])
    }

    /// The lanes past the last symbol hold whatever follows, and are never written out.
    #[inline(always)]
    fn signals<S: Simd>(&self, simd: S, first: usize) -> Signals<Pack<S>> {
        let q = self.models.len();
        let zero = Pack::all(simd, 0.0);
        let mut signals = Signals { ewmas: [zero; EWMAS], daily: [zero; DAILY] };
        for (packs, values) in [(&mut signals.ewmas[..], self.ewmas), (&mut signals.daily, self.daily)] {
            for (k, pack) in packs.iter_mut().enumerate() {
                *pack = Pack::read(simd, &values[k * q + first..]);
            }
        }
        signals
    }
}

/// Holds a bucket's distance, and the two regressions that make its correction, each with its share.
struct Row {
    distance: usize,
    shares: [(usize, f64); 2],
}

impl Row {
    /// Interpolates linearly between the horizons, and fades beyond the last.
    fn new(ahead: Ahead, row: usize) -> Self {
        let distance = ahead.steps[row].abs_diff(ahead.steps[0]) as usize;
        let own =
            ahead.close.and_then(|close| ahead.steps.get(close)) == Some(&ahead.steps[row]) && distance > 0;
        let shares = match HORIZONS.binary_search(&distance) {
            _ if own => [(CLOSE, 1.0), (0, 0.0)],
            Ok(k) => [(k, 1.0), (0, 0.0)],
            Err(CLOSE) => [(CLOSE - 1, HORIZONS[CLOSE - 1] as f64 / distance as f64), (0, 0.0)],
            Err(k) => {
                let share = (distance - HORIZONS[k - 1]) as f64 / (HORIZONS[k] - HORIZONS[k - 1]) as f64;
                [(k - 1, 1.0 - share), (k, share)]
            }
        };
        Self { distance, shares }
    }
}

kernel! {
    fn observed<'a>(
        simd, market: Market<'a>, series: [&'a [f64]; 3], states: &'a mut [Packed], ewmas: &'a mut [f64],
    ) -> () {
        let q = market.models.len();
        let [logs, returns, ranges] = series;
        let mut groups = Vec::with_capacity(q.div_ceil(Pack::<S>::WIDTH));
        let mut sums = FactorSums::new(simd);
        for first in (0..q).step_by(Pack::<S>::WIDTH) {
            let filters = market.filters(simd, first);
            let log_volume = Pack::read(simd, &logs[first..]);
            sums = sums.with(log_volume, filters.expected().innovation(log_volume));
            groups.push((first, filters, log_volume));
        }
        let factor = sums.factor();
        let rates = Rates::new(Pack::all(simd, 0.0));
        for (first, mut filters, log_volume) in groups {
            let log_return = Pack::read(simd, &returns[first..]);
            let range = Pack::read(simd, &ranges[first..]);
            let mut signals = market.signals(simd, first);
            signals.observe(Bar { log_volume, log_return, range }, &filters.expected(), factor, &rates);
            filters.step(log_volume, false);
            filters.store(&mut states[first..]);
            for (ewma, out) in signals.ewmas.iter().zip(ewmas.chunks_exact_mut(q)) {
                ewma.write(&mut out[first..]);
            }
        }
    }
}

kernel! {
    fn forecast<'a>(
        simd, market: Market<'a>, ahead: Ahead<'a>, rows: &'a [Row], means: &'a mut [f64], variances: &'a mut [f64],
    ) -> () {
        let q = market.models.len();
        let zero = Pack::all(simd, 0.0);
        let mut x = [zero; REGRESSORS];
        for first in (0..q).step_by(Pack::<S>::WIDTH) {
            let filters = market.filters(simd, first);
            let mut corrections = [zero; CLOSE + 1];
            market.signals(simd, first).regressors(&filters.expected(), ahead.time_weights, &mut x);
            for k in 0..REGRESSORS {
                for (sum, weights) in corrections.iter_mut().zip(&ahead.weights[..=CLOSE]) {
                    *sum = x[k].times_plus(zero.with(weights[k]), *sum);
                }
            }
            let model = &filters.model;
            let mut state = filters.state;
            let mut taken = 0;
            let next = state.variance(model);
            let deviation = next.sqrt();
            for (row, Row { distance, shares: [near, far] }) in rows.iter().enumerate() {
                while taken < *distance {
                    state = state.next_bucket(model);
                    taken += 1;
                }
                let at = row * q + first..(row + 1) * q;
                let correction = corrections[near.0] * near.1;
                (state.mean() + (correction + corrections[far.0] * far.1) * deviation).write(&mut means[at.clone()]);
                (state.variance(model) + next * (ahead.multipliers[row] - 1.0)).write(&mut variances[at]);
            }
        }
    }
}
