//! Computes sufficient statistics for the regression of log volume on calendar and event dummies.
//!
//! Both sides are taken less their own EWMA over earlier days. A day's curve is then split into its
//! coefficients on a basis of slow cosines, led by the constant, and its residual in each bucket.

use crate::moments::Series;
use crate::support::error::{Result, ensure};
use crate::support::parallel::Cancel;
use crate::support::simd::{dot, vectorised};

const RATE: f64 = 0.25;
const LARGEST_CHANGE: f64 = 4.0;

/// Each sum has two halves: one for each day's mean over symbols, and one for the departures from it.
pub struct Sums<'a> {
    /// Holds the EWMAs, by bucket or kind and then by symbol.
    pub recent: &'a mut [f64],
    pub recent_dummies: &'a mut [f64],
    pub rows: &'a mut [f64],
    pub dummy_products: &'a mut [f64],
    pub cross_products: &'a mut [f64],
    pub squares: &'a mut [f64],
}

impl Sums<'_> {
    /// Adds days of log volumes, whose `dummies` are laid out as days, kinds, symbols. Says for each day and
    /// symbol whether it counted.
    pub fn add(
        &mut self,
        logs: Series,
        dummies: &[f64],
        basis: &[f64],
        cancel: &Cancel,
    ) -> Result<Vec<bool>> {
        let Series { n, p, q, .. } = logs;
        let kinds = self.recent_dummies.len() / q;
        let parts = basis.len() / p + p;
        let sizes =
            [self.rows.len(), self.dummy_products.len(), self.cross_products.len(), self.squares.len()];
        let whole = sizes == [1, kinds * kinds, kinds * parts, parts].map(|size| 2 * size)
            && [self.recent.len(), self.recent_dummies.len(), dummies.len()]
                == [p * q, kinds * q, n * kinds * q]
            && parts > p;
        ensure(whole, || "the sums, the days and their dummies differ in shape".into())?;
        let mut counted = Vec::with_capacity(n * q);
        let mut changes = vec![0.0; p * q];
        for day in 0..n {
            cancel.check()?;
            let today = &dummies[day * kinds * q..][..kinds * q];
            let active = self.step(logs.matrix(day), q, &mut changes);
            let columns: Vec<usize> = (0..q).filter(|&j| active[j]).collect();
            counted.extend(active);
            if columns.is_empty() {
                self.recent_dummies.copy_from_slice(today);
                continue;
            }
            let x: Vec<f64> =
                today.iter().zip(&*self.recent_dummies).map(|(now, usual)| now - usual).collect();
            for (usual, change) in self.recent_dummies.iter_mut().zip(&x) {
                *usual += RATE * change;
            }
            let mean_x = means(&x, q, &columns);
            let mean_y = means(&changes, q, &columns);
            self.add_products(0, &mean_x, &components(&mean_y, 1, basis), 1);
            self.rows[0] += 1.0;
            // Departures from the mean say something only while the symbols' dummies differ.
            if x.chunks(q).any(|row| columns.iter().any(|&j| row[j] != row[columns[0]])) {
                let y = components(&departures(&changes, &mean_y, q, &columns), columns.len(), basis);
                self.add_products(1, &departures(&x, &mean_x, q, &columns), &y, columns.len());
                self.rows[1] += (columns.len() - 1) as f64;
            }
        }
        Ok(counted)
    }

    /// Moves the EWMA on. Gives each cell's change, or else its symbol's mean change, and says who has any.
    fn step(&mut self, logs: &[f64], q: usize, changes: &mut [f64]) -> Vec<bool> {
        let mut counts = vec![0.0; q];
        let mut sums = vec![0.0; q];
        vectorised(
            #[inline(always)]
            || {
                for ((logs, recent), changes) in
                    logs.chunks(q).zip(self.recent.chunks(q)).zip(changes.chunks_mut(q))
                {
                    for j in 0..q {
                        let log = if logs[j].is_finite() { logs[j] } else { f64::NAN };
                        changes[j] = (log - recent[j]).clamp(-LARGEST_CHANGE, LARGEST_CHANGE);
                        counts[j] += f64::from(!changes[j].is_nan());
                        sums[j] += if changes[j].is_nan() { 0.0 } else { changes[j] };
                    }
                }
                for (sum, count) in sums.iter_mut().zip(&counts) {
                    *sum /= count.max(1.0);
                }
                for ((logs, recent), changes) in
                    logs.chunks(q).zip(self.recent.chunks_mut(q)).zip(changes.chunks_mut(q))
                {
                    for j in 0..q {
                        changes[j] = if changes[j].is_nan() { sums[j] } else { changes[j] };
                        let is_first = recent[j].is_nan() & logs[j].is_finite();
                        recent[j] = if is_first { logs[j] } else { recent[j] + RATE * changes[j] };
                    }
                }
            },
        );
        counts.iter().map(|&count| count > 0.0).collect()
    }

    /// Adds to one half of the sums. `x` and `y` have rows of `width` values.
    fn add_products(&mut self, half: usize, x: &[f64], y: &[f64], width: usize) {
        let product = |a: &[f64], b: &[f64]| if width == 1 { a[0] * b[0] } else { dot(a, b) };
        let kinds = x.len() / width;
        for (out, other) in [(&mut *self.dummy_products, x), (&mut *self.cross_products, y)] {
            for (kind, row) in x.chunks(width).enumerate() {
                let out = &mut out[(half * kinds + kind) * (other.len() / width)..];
                for (out, other) in out.iter_mut().zip(other.chunks(width)) {
                    *out += product(row, other);
                }
            }
        }
        let squares = &mut self.squares[half * y.len() / width..];
        for (out, row) in squares.iter_mut().zip(y.chunks(width)) {
            *out += product(row, row);
        }
    }
}

fn means(rows: &[f64], q: usize, columns: &[usize]) -> Vec<f64> {
    rows.chunks(q).map(|row| columns.iter().map(|&j| row[j]).sum::<f64>() / columns.len() as f64).collect()
}

fn departures(rows: &[f64], means: &[f64], q: usize, columns: &[usize]) -> Vec<f64> {
    rows.chunks(q).zip(means).flat_map(|(row, mean)| columns.iter().map(move |&j| row[j] - mean)).collect()
}

/// Splits `width` curves that lie side by side into a row for each cosine, and then one for each bucket.
fn components(curves: &[f64], width: usize, basis: &[f64]) -> Vec<f64> {
    let p = curves.len() / width;
    let mut sizes = vec![0.0; basis.len() / p * width];
    let mut residuals = curves.to_vec();
    let length: f64 = basis[..p].iter().sum();
    for (k, (sizes, cosine)) in sizes.chunks_mut(width).zip(basis.chunks(p)).enumerate() {
        for (row, weight) in curves.chunks(width).zip(cosine) {
            for (size, value) in sizes.iter_mut().zip(row) {
                *size += weight * value;
            }
        }
        for size in sizes.iter_mut() {
            *size /= length;
        }
        for (row, &weight) in residuals.chunks_mut(width).zip(cosine) {
            // The level is measured on the inner buckets, and taken from them all.
            let weight = if k == 0 { 1.0 } else { weight };
            for (value, size) in row.iter_mut().zip(&*sizes) {
                *value -= weight * size;
            }
        }
    }
    sizes.extend(residuals);
    sizes
}
