//! Finds what the rows show of their order, their spacing and the hours of trading.

use super::Rows;

const SECOND: i64 = 1_000_000_000;
const NONE: usize = usize::MAX;

/// Adds to each stamp's `[rows, rows with volume, volume]`, and to each symbol's volume. Returns how many
/// rows come before their symbol's previous one in time, and how many repeat its stamp.
pub fn totals(rows: Rows, by_stamp: &mut [[f64; 3]], by_symbol: &mut [f64]) -> (usize, usize) {
    let mut next = vec![0; rows.symbols];
    let mut backward = 0;
    let mut repeats = 0;
    for (symbol, stamp, volume) in rows.iter() {
        backward += usize::from(stamp + 1 < next[symbol]);
        repeats += usize::from(stamp + 1 == next[symbol]);
        next[symbol] = stamp + 1;
        let [count, traded, total] = &mut by_stamp[stamp];
        *count += 1.0;
        if volume > 0.0 {
            *traded += 1.0;
            *total += volume;
            by_symbol[symbol] += volume;
        }
    }
    (backward, repeats)
}

/// Holds one symbol's rows on one day: `[symbol, day, steps, their sum, their common divisor, rises, falls]`.
/// The steps are between different stamps, in seconds. It is the volume that rises and falls.
pub type Spell = [i64; 7];

/// Counts the steps within spells by their seconds, and at 0 those that are no whole seconds.
/// Each symbol's rows must be in order of time.
pub fn spells(rows: Rows, times: &[i64], days: &[i64], steps: &mut [i64]) -> Vec<Spell> {
    let mut spells: Vec<Spell> = Vec::new();
    let mut latest = vec![(NONE, 0, 0.0); rows.symbols];
    // Most steps are like the one before, so they are counted in runs.
    let mut last_step = 0;
    let mut seconds = 0;
    let mut run = 0;
    let mut count_run = |seconds: i64, run: i64| steps[(seconds as usize).min(steps.len() - 1)] += run;
    for (symbol, stamp, volume) in rows.iter() {
        let (mut at, time_before, volume_before) = latest[symbol];
        match spells.get_mut(at) {
            Some([_, day, count, span, grid, rises, falls]) if *day == days[stamp] => {
                let step = times[stamp] - time_before;
                if step > 0 {
                    if step != last_step {
                        count_run(seconds, std::mem::take(&mut run));
                        last_step = step;
                        seconds = if step % SECOND == 0 { step / SECOND } else { 0 };
                    }
                    run += 1;
                    *count += 1;
                    *span += seconds;
                    if seconds != *grid {
                        *grid = gcd(seconds as u32, *grid as u32).into();
                    }
                }
                *rises += i64::from(volume > volume_before);
                *falls += i64::from(volume < volume_before);
            }
            _ => {
                at = spells.len();
                spells.push([symbol as i64, days[stamp], 0, 0, 0, 0, 0]);
            }
        }
        latest[symbol] = (at, times[stamp], volume);
    }
    count_run(seconds, run);
    spells
}

fn gcd(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// Fills a matrix of days by times of day, in which each stamp has a day and a cell, with `[symbols that
/// have a row, symbols that trade, volume]`, and counts each day's symbols. A symbol's volume is scaled so
/// that its mean day has 1. With `sparse`, a row of blank volume is no row.
pub fn profile(
    rows: Rows,
    (days, cells): (&[i64], &[i64]),
    sparse: bool,
    symbols: &mut [f64],
    matrix: &mut [[f64; 3]],
) {
    let stated = || rows.iter().filter(|&(_, _, volume)| !(sparse && volume.is_nan()));
    let mut sizes = vec![(-1, 0.0, 0.0); rows.symbols];
    for (symbol, stamp, volume) in stated() {
        let (day, count, total) = &mut sizes[symbol];
        if *day != days[stamp] {
            *day = days[stamp];
            *count += 1.0;
            symbols[*day as usize] += 1.0;
        }
        *total += volume.max(0.0);
    }
    let mut latest: Vec<_> = sizes.iter().map(|(_, count, total)| (-1, -1, count / total)).collect();
    for (symbol, stamp, volume) in stated() {
        let cell = cells[stamp];
        let (with_row, with_trade, scale) = &mut latest[symbol];
        let [present, traded, total] = &mut matrix[cell as usize];
        *present += f64::from(std::mem::replace(with_row, cell) != cell);
        if volume > 0.0 {
            *traded += f64::from(std::mem::replace(with_trade, cell) != cell);
            *total += volume * *scale;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SYMBOL: [u32; 6] = [0, 1, 0, 0, 1, 0];
    const VOLUME: [f64; 6] = [1.0, 8.0, 3.0, 0.0, f64::NAN, 4.0];

    #[test]
    fn order_is_judged_within_each_symbol() {
        let mut by_stamp = [[0.0; 3]; 3];
        let mut by_symbol = [0.0; 2];
        let rows = Rows::new(&SYMBOL, &[1, 0, 2, 2, 1, 0], &VOLUME, 2).unwrap();
        assert_eq!(totals(rows, &mut by_stamp, &mut by_symbol), (1, 1));
        assert_eq!(by_symbol, [8.0, 8.0]);
        assert_eq!(by_stamp, [[2.0, 2.0, 12.0], [2.0, 1.0, 1.0], [2.0, 1.0, 3.0]]);
    }

    #[test]
    fn steps_stay_within_a_symbol_and_a_day() {
        let rows = Rows::new(&SYMBOL, &[0, 0, 1, 2, 2, 3], &VOLUME, 2).unwrap();
        let mut steps = [0; 12];
        let found = spells(rows, &[0, 4, 10, 11].map(|time| time * SECOND), &[7, 7, 7, 8], &mut steps);
        assert_eq!(found, [[0, 7, 2, 10, 2, 1, 1], [1, 7, 1, 10, 10, 0, 0], [0, 8, 0, 0, 0, 0, 0]]);
        assert_eq!(steps, [0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 0]);
    }
}
