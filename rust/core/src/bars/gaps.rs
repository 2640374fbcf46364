//! Tells an absent bar that means no trade from one whose volume is not known. Each day is judged by itself.

use std::ops::Range;

/// A silence is a lack of data when the odds against its being chance exceed e to this power.
const LOG_ODDS_OF_GAP: f64 = 14.0;
/// Less is asked where a file stops midday, since symbols are often fetched one after another.
const LOG_ODDS_OF_CUT: f64 = 3.0;
const MANY_SYMBOLS: usize = 5;

/// Holds the shape of a day. `hour` is in buckets, as is `call`: how long orders may gather before a closing
/// auction without a trade.
pub struct Day {
    pub buckets: usize,
    pub symbols: usize,
    pub hour: usize,
    pub call: usize,
}

/// Holds a symbol's bars, placed among the buckets that are open.
#[derive(Clone, Default)]
struct Bars {
    count: usize,
    span: Range<usize>,
    /// Says whether any bar has a volume that is not blank.
    active: bool,
}

/// Sets to NaN the cells of `volume` that are not known, and marks in `idle` the symbols' days that have no
/// other. Counted through the days, the file holds all of the buckets `whole`, and nothing from `end` on.
/// Returns how many cells, outside idle days, are absent but 0, blank, and absent and not known.
pub fn mark(
    day: &Day,
    (present, closed): (&[bool], &[bool]),
    (whole, end): (Range<usize>, usize),
    volume: &mut [f64],
    idle: &mut [bool],
) -> [usize; 3] {
    let mut counts = [0; 3];
    let width = day.symbols;
    for (idle, first) in idle.chunks_mut(width).zip((0..).step_by(day.buckets)) {
        let open: Vec<usize> = (first..first + day.buckets).filter(|&slot| !closed[slot]).collect();
        let seen = &open[..open.partition_point(|&slot| slot < end)];
        let mut bars = vec![Bars::default(); width];
        let mut reported = vec![false; seen.len()];
        for (at, &slot) in seen.iter().enumerate() {
            for (own, cell) in bars.iter_mut().zip(slot * width..).filter(|(_, cell)| present[*cell]) {
                let start = if own.count == 0 { at } else { own.span.start };
                own.span = start..at + 1;
                own.count += 1;
                own.active |= !volume[cell].is_nan();
                reported[at] |= own.active;
            }
        }
        let spans: Vec<_> =
            bars.iter().map(|own| day.trading(own, seen.len(), seen.len() < open.len())).collect();
        let outages = day.outages(&bars, &reported);
        let mut own_counts = vec![[0; 3]; width];
        for (at, &slot) in open.iter().enumerate() {
            let held = whole.contains(&slot);
            let running = outages.get(at) == Some(&false);
            for ((span, counts), cell) in spans.iter().zip(&mut own_counts).zip(slot * width..) {
                if held && present[cell] {
                    counts[1] += usize::from(volume[cell].is_nan());
                } else if held && running && span.contains(&at) {
                    counts[0] += 1;
                } else {
                    volume[cell] = f64::NAN;
                    counts[2] += 1;
                }
            }
        }
        for (idle, own) in idle.iter_mut().zip(own_counts) {
            *idle = own[1] + own[2] == open.len();
            counts = std::array::from_fn(|kind| counts[kind] + if *idle { 0 } else { own[kind] });
        }
    }
    counts
}

impl Day {
    /// Returns the whole day, less a silence at either end if the symbol trades too often to pause so long.
    fn trading(&self, bars: &Bars, length: usize, cut: bool) -> Range<usize> {
        if !bars.active {
            return 0..0;
        }
        let odds = |run: usize| run as f64 * log_odds_of_silence(bars.count, bars.span.len());
        let is_gap = |run: usize| run >= self.hour && odds(run) > LOG_ODDS_OF_GAP;
        let trail = length - bars.span.end;
        let halted = if cut { odds(trail) > LOG_ODDS_OF_CUT } else { is_gap(trail) };
        let start = if is_gap(bars.span.start) { bars.span.start } else { 0 };
        let end = if halted { bars.span.end } else { length };
        start..end
    }

    /// Returns the buckets in which the whole market falls silent, beyond what chance explains.
    fn outages(&self, bars: &[Bars], reported: &[bool]) -> Vec<bool> {
        let active = || bars.iter().filter(|own| own.active);
        let silent = reported.iter().filter(|&&reported| !reported).count();
        let mut odds = None;
        let mut outages = Vec::with_capacity(reported.len());
        for run in reported.chunk_by(|a, b| a == b) {
            let call = run.len() <= self.call && outages.len() + run.len() + 1 == reported.len();
            let testable = !run[0] && !call && (run.len() >= self.hour || active().count() >= MANY_SYMBOLS);
            let each = || {
                active().map(|own| log_odds_of_silence(own.count, reported.len() - silent / 2)).sum::<f64>()
            };
            let outage = testable && run.len() as f64 * *odds.get_or_insert_with(each) > LOG_ODDS_OF_GAP;
            outages.extend(run.iter().map(|_| outage));
        }
        outages
    }
}

/// Returns minus the log of the chance that one bucket has no bar.
fn log_odds_of_silence(bars: usize, buckets: usize) -> f64 {
    -(-(bars.min(buckets) as f64 + 0.5) / (buckets + 1) as f64).ln_1p()
}
