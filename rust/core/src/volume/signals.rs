//! What `blend` remembers of a symbol's past, and the regressors that it makes of that.
//!
//! A trace is an exponential average of one input, scaled to the input's variance. Every input is zero
//! on average and zero when it is not known, so that a gap in a feed fades to "no news".

use std::sync::LazyLock;

use super::kalman::{Parameters, State};

#[derive(Clone, Copy)]
enum Input {
    Surprise,
    Clipped,
    Burst,
    Unrest,
    Return,
    Move,
    Idle,
    Crowd,
}

/// Each trace's input, and its half-life in buckets. Those of returns come first.
const PLAN: [(Input, f64); AVERAGES] = [
    (Input::Return, 1.0),
    (Input::Return, 4.0),
    (Input::Return, 20.0),
    (Input::Move, 0.0),
    (Input::Move, 3.0),
    (Input::Move, 20.0),
    (Input::Surprise, 0.0),
    (Input::Surprise, 2.0),
    (Input::Surprise, 10.0),
    (Input::Surprise, 60.0),
    (Input::Clipped, 0.0),
    (Input::Clipped, 2.0),
    (Input::Clipped, 10.0),
    (Input::Clipped, 60.0),
    (Input::Burst, 0.0),
    (Input::Burst, 3.0),
    (Input::Unrest, 1.0),
    (Input::Unrest, 20.0),
    (Input::Idle, 0.0),
    (Input::Idle, 4.0),
    (Input::Crowd, 0.0),
    (Input::Crowd, 2.0),
    (Input::Crowd, 10.0),
    (Input::Crowd, 60.0),
];
const AVERAGES: usize = 24;
const TRENDS: usize = 3;
const LAST_CLIPPED: usize = 10;

/// After the averages: the variance that each trace of returns has by chance, and the share of idle buckets.
pub const TRACES: usize = AVERAGES + TRENDS + 1;
pub const REGRESSORS: usize = AVERAGES + TRENDS + 5;
pub type Traces = [f64; TRACES];

const WILDEST: f64 = 5.0;
const CLIP: f64 = 1.5;
const IDLE_RATE: f64 = 0.005;
/// For a standard normal `z`, the means of `max(z, 0)`, `|z|` and `sqrt|z|`.
const MEAN_POSITIVE: f64 = 0.399;
const MEAN_ABSOLUTE: f64 = 0.798;
const MEAN_ROOT: f64 = 0.822;
/// The standard deviation of `sqrt|z|` is about the inverse of this.
const ROOT_SCALE: f64 = 2.86;

static DECAYS: LazyLock<[[f64; AVERAGES]; 2]> = LazyLock::new(|| {
    let decays = PLAN.map(|(_, half_life)| (-1.0 / half_life).exp2());
    [decays, decays.map(|decay| (1.0 - decay * decay).sqrt())]
});

/// The sum of a bucket's clipped surprises over the symbols that traded, and their number.
#[derive(Clone, Copy, Default)]
pub struct Crowd {
    sum: f64,
    count: f64,
}

impl Crowd {
    pub fn with(self, anomaly: f64, surprise: f64) -> Self {
        self.plus(Self::alone(anomaly, surprise), 1.0)
    }

    fn alone(anomaly: f64, surprise: f64) -> Self {
        Self { sum: surprise.clamp(-CLIP, CLIP), count: f64::from(anomaly.is_finite()) }
    }

    fn plus(self, other: Self, sign: f64) -> Self {
        Self { sum: self.sum + sign * other.sum, count: self.count + sign * other.count }
    }

    /// Shrunk towards zero, so that a handful of symbols do not pass for a market.
    fn mean(self) -> f64 {
        self.sum / (self.count + 2.0)
    }
}

/// Takes a bucket's `anomaly`, its `surprise` and its standardised price `change`.
#[inline(always)]
pub fn remember(traces: &mut Traces, anomaly: f64, surprise: f64, change: f64, crowd: Crowd) {
    let (traded, priced) = (f64::from(anomaly.is_finite()), f64::from(!change.is_nan()));
    let z = surprise.clamp(-WILDEST, WILDEST);
    let change = if change.is_nan() { 0.0 } else { change.clamp(-WILDEST, WILDEST) };
    let idle = f64::from(!anomaly.is_nan()) * (1.0 - traded - traces[TRACES - 1]);
    let inputs = [
        z,
        z.clamp(-CLIP, CLIP),
        traded * 1.7 * (z.max(0.0) - MEAN_POSITIVE),
        traded * 1.7 * (z.abs() - MEAN_ABSOLUTE),
        change,
        priced * ROOT_SCALE * (change.abs().sqrt() - MEAN_ROOT),
        2.5 * idle,
        2.5 * crowd.plus(Crowd::alone(anomaly, surprise), -1.0).mean(),
    ];
    let [decays, gains] = &*DECAYS;
    for k in 0..AVERAGES {
        traces[k] = faded(decays[k] * traces[k]) + gains[k] * inputs[PLAN[k].0 as usize];
    }
    for k in 0..TRENDS {
        traces[AVERAGES + k] = faded(decays[k].powi(2) * traces[AVERAGES + k]) + gains[k].powi(2) * priced;
    }
    traces[TRACES - 1] = faded(traces[TRACES - 1]) + IDLE_RATE * idle;
}

/// Arithmetic on the subnormal numbers to which a trace would decay is very slow.
#[inline(always)]
fn faded(value: f64) -> f64 {
    if value.abs() < 1e-60 { 0.0 } else { value }
}

#[inline(always)]
pub fn regressors(traces: &Traces, model: &Parameters, state: &State) -> [f64; REGRESSORS] {
    let mut out = [0.0; REGRESSORS];
    out[..AVERAGES].copy_from_slice(&traces[..AVERAGES]);
    for k in 0..TRENDS {
        let by_chance = MEAN_ROOT * traces[AVERAGES + k].sqrt().sqrt();
        out[AVERAGES + k] = ROOT_SCALE * (traces[k].abs().sqrt() - by_chance);
    }
    let unit = state.variance(model).sqrt().recip();
    let [level, swing, mean] = [state.level, state.swing, state.mean()].map(|x| (x * unit).clamp(-4.0, 4.0));
    let shape = [level, 2.0 * swing, traces[LAST_CLIPPED] * mean, 0.5 * mean * mean, 1.0];
    out[AVERAGES + TRENDS..].copy_from_slice(&shape);
    out
}
