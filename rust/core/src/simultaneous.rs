//! `S = I - B0 ⊗ A0` is itself banded, so one band factorisation gives its solves and its determinant.

use crate::band::{Band, Span};
use crate::support::error::Result;
use crate::support::memory::zeros;
use crate::support::parallel::Cancel;
use crate::support::simd::{LANES, add_scaled, dot};

/// Holds `S = L U`, with the cells in the order that makes the band narrowest.
///
/// Rows are not exchanged, which keeps the band. The pivots are near 1 for all but a nearly singular `S`, and
/// one that vanishes makes the results infinite or NaN, which a search takes for a step too far.
pub struct Simultaneous {
    a: Band,
    b: Band,
    /// Says how far apart in that order two neighbouring rows are, and two neighbouring columns.
    steps: (usize, usize),
    span: Span,
    /// Holds `L` below the diagonal and `U` from it on, a row at a time. Zeros follow each row, so that it
    /// can be taken in whole vectors.
    values: Vec<f64>,
}

impl Simultaneous {
    pub fn new(a: &Band, b: &Band, cancel: &Cancel) -> Result<Self> {
        let p = a.span.dim;
        let q = b.span.dim;
        let span_at = |(down, across): (usize, usize)| {
            let reach = |row: isize, column: isize| row * down as isize + column * across as isize;
            Span::new(p * q, reach(a.span.lo, b.span.lo).min(0), reach(a.span.hi, b.span.hi).max(0))
        };
        let steps = if span_at((q, 1)).width() <= span_at((1, p)).width() { (q, 1) } else { (1, p) };
        let span = span_at(steps);
        let mut values = zeros(&[span.dim, span.width() + LANES])?;
        let out = Self { a: a.clone(), b: b.clone(), steps, span, values: Vec::new() };
        out.for_entries(|place, in_a, in_b| values[place] = -a.values[in_a] * b.values[in_b]);
        for k in 0..span.dim {
            values[out.place(k, k)] += 1.0;
        }
        out.eliminate(&mut values, cancel)?;
        Ok(Self { values, ..out })
    }

    pub fn log_det(&self) -> f64 {
        (0..self.span.dim).map(|k| self.values[self.place(k, k)].abs().ln()).sum()
    }

    /// Returns the gradient of [`Self::log_det`] in `A0` and in `B0`.
    pub fn log_det_gradients(&self, cancel: &Cancel) -> Result<[Band; 2]> {
        let inverse = self.transposed_inverse_in_band(cancel)?;
        let mut on_a = Band::zeros(self.a.span);
        let mut on_b = Band::zeros(self.b.span);
        self.for_entries(|place, in_a, in_b| {
            on_a.values[in_a] -= inverse[place] * self.b.values[in_b];
            on_b.values[in_b] -= inverse[place] * self.a.values[in_a];
        });
        Ok([on_a, on_b])
    }

    /// Returns the cell, counted along the rows, that comes `k`th.
    #[inline(always)]
    pub fn cell(&self, k: usize) -> usize {
        let p = self.a.span.dim;
        let q = self.b.span.dim;
        if self.steps.1 == 1 { k } else { k % p * q + k / p }
    }

    pub fn span(&self) -> Span {
        self.span
    }

    /// Returns an entry of `L` or `U`, inside the span.
    #[inline(always)]
    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.values[self.place(row, column)]
    }

    /// Returns the entries of row `k` from column `first` on, or those of column `k`, and how far apart they
    /// lie.
    #[inline(always)]
    pub fn entries(&self, k: usize, first: usize, transposed: bool) -> (&[f64], usize) {
        let (start, stride) = if transposed {
            (self.place(first, k), self.place(1, 0) - self.place(0, 0))
        } else {
            (self.place(k, first), 1)
        };
        (self.values.get(start..).unwrap_or_default(), stride)
    }

    #[inline(always)]
    fn place(&self, row: usize, column: usize) -> usize {
        row * (self.span.width() + LANES - 1) + column + self.span.lo.unsigned_abs()
    }

    /// Visits each product of an entry of `A0` and one of `B0`, with its place and theirs among their values.
    fn for_entries(&self, mut visit: impl FnMut(usize, usize, usize)) {
        let entries = |span: Span, step: usize| -> Vec<(usize, usize)> {
            let stored = |i: usize, m: usize| (m as isize - i as isize - span.lo) as usize * span.dim + i;
            span.entries(0..span.dim).map(|(i, m)| (self.place(i * step, m * step), stored(i, m))).collect()
        };
        let of_b = entries(self.b.span, self.steps.1);
        let origin = self.place(0, 0);
        for (place, in_a) in entries(self.a.span, self.steps.0) {
            for &(further, in_b) in of_b.iter() {
                visit(place + further - origin, in_a, in_b);
            }
        }
    }

    /// Returns the rows that pivot `k` touches, and how many columns after it.
    fn reach(&self, k: usize) -> (std::ops::Range<usize>, usize) {
        (
            k + 1..self.span.transposed().columns(k).end,
            (self.span.columns(k).end - k - 1).next_multiple_of(LANES),
        )
    }

    fn eliminate(&self, values: &mut [f64], cancel: &Cancel) -> Result<()> {
        for k in 0..self.span.dim {
            cancel.check()?;
            let (rows, len) = self.reach(k);
            let pivot = self.place(k, k);
            for i in rows {
                let (above, row) = values.split_at_mut(self.place(i, k));
                let factor = row[0] / above[pivot];
                row[0] = factor;
                add_scaled(&mut row[1..=len], -factor, &above[pivot + 1..][..len]);
            }
        }
        Ok(())
    }

    /// Returns the band of the transposed inverse, by differentiating the elimination backwards.
    fn transposed_inverse_in_band(&self, cancel: &Cancel) -> Result<Vec<f64>> {
        let mut out = zeros(&[self.values.len()])?;
        for k in (0..self.span.dim).rev() {
            cancel.check()?;
            let (rows, len) = self.reach(k);
            let pivot = self.place(k, k);
            let mut on_pivot = 1.0;
            for i in rows {
                let (above, row) = out.split_at_mut(self.place(i, k));
                let on_factor = -dot(&row[1..=len], &self.values[pivot + 1..][..len]);
                add_scaled(&mut above[pivot + 1..][..len], -self.at(i, k), &row[1..=len]);
                row[0] = on_factor / self.values[pivot];
                on_pivot -= on_factor * self.at(i, k);
            }
            out[pivot] = on_pivot / self.values[pivot];
        }
        Ok(out)
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;

    #[test]
    fn the_determinant_and_its_gradients_match_the_dense_matrix_in_both_orders() {
        for (p, q) in [(6, 3), (3, 6)] {
            let wave = |i: usize, j: usize| 0.6 * ((3 * i + 7 * j + 1) as f64).sin();
            let pair = [Span::new(p, -2, 1), Span::new(q, -1, 1)].map(|span| Band::from_fn(span, wave));
            let dense = |[a, b]: &[Band; 2]| {
                let entry =
                    |u: usize, v: usize| f64::from(u == v) - a.get(u / q, v / q) * b.get(u % q, v % q);
                Mat::from_fn(p * q, p * q, entry).determinant().abs().ln()
            };
            let system = Simultaneous::new(&pair[0], &pair[1], &Cancel::default()).unwrap();
            assert!((system.log_det() - dense(&pair)).abs() < 1e-12);
            for (side, gradients) in system.log_det_gradients(&Cancel::default()).unwrap().iter().enumerate()
            {
                let mut moved = pair.clone();
                moved[side].diagonal_mut(-1)[2] += 1e-7;
                assert!(((dense(&moved) - dense(&pair)) / 1e-7 - gradients.get(2, 1)).abs() < 1e-5);
            }
        }
    }
}
