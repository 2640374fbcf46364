//! Provides the features of `blend`'s regression: EWMAs of a symbol's innovations, returns and ranges, and
//! more.
//!
//! Each exponentially weighted moving average (EWMA) keeps its input's variance. Every input is zero
//! on average and zero when it is not known, so that a gap in a feed fades to no information.

use std::sync::LazyLock;

use crate::support::simd::pack::Values;

#[derive(Clone, Copy)]
enum Input {
    Innovation,
    Clipped,
    Positive,
    Absolute,
    Return,
    Move,
    Idle,
    Market,
    Range,
    RangeSquared,
    RangeInnovation,
    Flat,
    FlatInnovation,
    NegativeTail,
}

/// Holds each EWMA's input, and its half-life in buckets. Those of returns come first.
const PLAN: [(Input, f64); AVERAGES] = [
    (Input::Return, 1.0),
    (Input::Return, 4.0),
    (Input::Return, 20.0),
    (Input::Move, 0.0),
    (Input::Move, 3.0),
    (Input::Move, 20.0),
    (Input::Innovation, 0.0),
    (Input::Innovation, 2.0),
    (Input::Innovation, 10.0),
    (Input::Innovation, 60.0),
    (Input::Clipped, 0.0),
    (Input::Clipped, 2.0),
    (Input::Clipped, 10.0),
    (Input::Clipped, 60.0),
    (Input::Positive, 0.0),
    (Input::Positive, 3.0),
    (Input::Absolute, 1.0),
    (Input::Absolute, 20.0),
    (Input::Idle, 0.0),
    (Input::Idle, 4.0),
    (Input::Market, 0.0),
    (Input::Market, 2.0),
    (Input::Market, 10.0),
    (Input::Market, 60.0),
    (Input::Range, 0.0),
    (Input::Range, 2.0),
    (Input::Range, 10.0),
    (Input::RangeSquared, 0.0),
    (Input::RangeInnovation, 0.0),
    (Input::RangeInnovation, 3.0),
    (Input::Flat, 0.0),
    (Input::Flat, 4.0),
    (Input::FlatInnovation, 0.0),
    (Input::NegativeTail, 0.0),
    (Input::NegativeTail, 3.0),
];
const AVERAGES: usize = 35;
const TRENDS: usize = 3;
const LAST_CLIPPED: usize = 10;

/// The averages are followed by the variance that each EWMA of returns has if returns are independent, and by
/// the shares of idle and of flat buckets.
pub const EWMAS: usize = AVERAGES + TRENDS + 2;
const IDLE_SHARE: usize = EWMAS - 2;
const FLAT_SHARE: usize = EWMAS - 1;

/// Counts what is known of a symbol at the open: regressors, then how noisy it is, then the unit of its
/// ranges.
pub const DAILY: usize = DAILY_REGRESSORS + 2;
pub const DAILY_REGRESSORS: usize = 10;
const NOISINESS: usize = DAILY - 2;
const RANGE_UNIT: usize = DAILY - 1;

const SHAPES: usize = 7;
/// This regressor is always 1.
pub(super) const CONSTANT: usize = AVERAGES + TRENDS + 4;
pub const REGRESSORS: usize = AVERAGES + TRENDS + SHAPES + DAILY_REGRESSORS;
/// Holds what each daily regressor is multiplied by at one time of day.
pub type TimeWeights = [f64; DAILY_REGRESSORS];

const LARGEST_STANDARDISED: f64 = 5.0;
pub(super) const CLIP: f64 = 1.5;
const SHARE_RATE: f64 = 0.005;
/// These are the means of `max(z, 0)`, `|z|`, `sqrt|z|` and `max(z - CLIP, 0)` for a standard normal `z`.
const MEAN_POSITIVE: f64 = 0.399;
const MEAN_ABSOLUTE: f64 = 0.798;
const MEAN_ROOT: f64 = 0.822;
const MEAN_EXCESS: f64 = 0.029;
/// The standard deviation of `sqrt|z|` is about the inverse of this.
const ROOT_SCALE: f64 = 2.86;
/// This is added to every input, since arithmetic on the subnormal numbers to which an EWMA would decay is
/// very slow.
const FLOOR: f64 = 1e-16;

static DECAYS: LazyLock<[[f64; AVERAGES]; 2]> = LazyLock::new(|| {
    let decays = PLAN.map(|(_, half_life)| (-1.0 / half_life).exp2());
    [decays, decays.map(|decay| (1.0 - decay * decay).sqrt())]
});

/// Holds the sum of a bucket's clipped innovations over the symbols that traded, and their number.
#[derive(Clone, Copy, Default)]
pub struct MarketFactor {
    pub sum: f64,
    pub count: f64,
}

/// Holds a bucket's deseasonalised log volumes, standardised returns, and ranges over their usual size.
#[derive(Clone, Copy)]
pub(super) struct Bar<P> {
    pub log_volume: P,
    pub log_return: P,
    pub range: P,
}

/// Holds what the filter expects of a bucket's deseasonalised log volume. `unit` is one over its standard
/// deviation.
#[derive(Clone, Copy)]
pub(super) struct Expected<P> {
    pub level: P,
    pub intraday: P,
    pub unit: P,
}

impl<P: Values> Expected<P> {
    /// Returns the innovation in standard deviations, or 0 for a bucket that was not observed.
    #[inline(always)]
    pub fn innovation(&self, log_volume: P) -> P {
        (log_volume - (self.level + self.intraday)).or_zero() * self.unit
    }
}

/// Holds the share that each EWMA keeps, and the weight of its input.
pub(super) struct Rates<P>([[P; 2]; AVERAGES]);

impl<P: Values> Rates<P> {
    #[inline(always)]
    pub fn new(any: P) -> Self {
        let [decays, gains] = &*DECAYS;
        let mut rates = [[any; 2]; AVERAGES];
        for k in 0..AVERAGES {
            rates[k] = [any.with(decays[k]), any.with(gains[k])];
        }
        Self(rates)
    }
}

/// Holds what is known of a pack of symbols, beside their filters.
#[derive(Clone)]
pub(super) struct Signals<P> {
    pub ewmas: [P; EWMAS],
    pub daily: [P; DAILY],
}

impl<P: Values> Signals<P> {
    #[inline(always)]
    pub fn observe(&mut self, bar: Bar<P>, expected: &Expected<P>, factor: MarketFactor, rates: &Rates<P>) {
        let ewmas = &mut self.ewmas;
        let traded = bar.log_volume.finite();
        let priced = bar.log_return.finite();
        let ranged = bar.range.finite();
        let z = expected.innovation(bar.log_volume).within(LARGEST_STANDARDISED);
        let clipped = z.within(CLIP);
        let log_return = bar.log_return.or_zero().within(LARGEST_STANDARDISED);
        let untraded = bar.log_volume.is(f64::NEG_INFINITY);
        let idle = untraded - (traded + untraded) * ewmas[IDLE_SHARE];
        let range = ((bar.range - 1.0).or_zero() * self.daily[RANGE_UNIT]).within(4.0);
        let is_flat = bar.range.is(0.0);
        let flat = ranged * (is_flat - ewmas[FLAT_SHARE]);
        // Shrunk towards zero, so that a handful of symbols do not pass for a market.
        let others = (z.with(factor.sum) - clipped) / (z.with(factor.count + 2.0) - traded);
        let mut inputs = [
            z,
            clipped,
            traded * 1.7 * (z.positive() - MEAN_POSITIVE),
            traded * 1.7 * (z.abs() - MEAN_ABSOLUTE),
            log_return,
            priced * ROOT_SCALE * (log_return.abs().sqrt() - MEAN_ROOT),
            idle * 2.5,
            others * 2.5,
            range,
            ranged * 0.5 * (range * range - 1.0),
            range * clipped - ranged * traded * 0.4,
            flat * 2.5,
            is_flat * clipped * 2.0,
            traded * 2.0 * ((clipped - z).positive() - MEAN_EXCESS),
        ];
        for input in &mut inputs {
            *input = *input + FLOOR;
        }
        for k in 0..AVERAGES {
            let [decay, gain] = rates.0[k];
            ewmas[k] = ewmas[k].times_plus(decay, inputs[PLAN[k].0 as usize] * gain);
        }
        for k in 0..TRENDS {
            let [decay, gain] = rates.0[k];
            let variance = &mut ewmas[AVERAGES + k];
            *variance = variance.times_plus(decay * decay, (priced + FLOOR) * gain * gain);
        }
        ewmas[IDLE_SHARE] = ewmas[IDLE_SHARE] + (idle + FLOOR) * SHARE_RATE;
        ewmas[FLAT_SHARE] = ewmas[FLAT_SHARE] + (flat + FLOOR) * SHARE_RATE;
    }

    /// Fills the first [`REGRESSORS`] of `out`.
    #[inline(always)]
    pub fn regressors(&self, expected: &Expected<P>, time_weights: &TimeWeights, out: &mut [P]) {
        let ewmas = &self.ewmas;
        let &Expected { level, intraday, unit } = expected;
        let (averages, out) = out.split_at_mut(AVERAGES);
        averages.copy_from_slice(&ewmas[..AVERAGES]);
        for k in 0..TRENDS {
            let usual = ewmas[AVERAGES + k].sqrt().sqrt() * MEAN_ROOT;
            out[k] = (ewmas[k].abs().sqrt() - usual) * ROOT_SCALE;
        }
        let mean = ((level + intraday) * unit).within(4.0);
        out[TRENDS..][..SHAPES].copy_from_slice(&[
            (level * unit).within(4.0),
            (intraday * unit).within(4.0) * 2.0,
            ewmas[LAST_CLIPPED] * mean,
            mean * mean * 0.5,
            mean.with(1.0),
            ewmas[LAST_CLIPPED + 1] * self.daily[NOISINESS],
            mean * self.daily[NOISINESS],
        ]);
        for k in 0..DAILY_REGRESSORS {
            out[TRENDS + SHAPES + k] = self.daily[k] * time_weights[k];
        }
    }
}
