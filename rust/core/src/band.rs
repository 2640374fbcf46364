//! Provides square matrices stored by diagonals.

use std::ops::{Range, RangeInclusive};

use faer::{Mat, MatRef};

use crate::support::error::{Result, ensure};
use crate::support::simd::{add_products, add_scaled, dot};

/// Describes the entries `(i, i + d)` with `lo <= d <= hi` of a `dim x dim` matrix; none if `lo > hi`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub dim: usize,
    pub lo: isize,
    pub hi: isize,
}

impl Span {
    pub fn new(dim: usize, lo: isize, hi: isize) -> Self {
        let reach = dim as isize - 1;
        let lo = lo.max(-reach);
        let hi = hi.min(reach);
        if lo > hi { Self::empty(dim) } else { Self { dim, lo, hi } }
    }

    pub fn empty(dim: usize) -> Self {
        Self { dim, lo: 0, hi: -1 }
    }

    pub fn two_sided(dim: usize, bandwidth: usize) -> Self {
        let reach = bandwidth.min(dim) as isize;
        Self::new(dim, -reach, reach)
    }

    pub fn full(dim: usize) -> Self {
        Self::two_sided(dim, dim)
    }

    pub fn width(self) -> usize {
        (self.hi - self.lo + 1) as usize
    }

    pub fn is_empty(self) -> bool {
        self.lo > self.hi
    }

    pub fn offsets(self) -> RangeInclusive<isize> {
        self.lo..=self.hi
    }

    /// Returns the rows in which diagonal `offset` lies inside the matrix.
    pub fn rows(self, offset: isize) -> Range<usize> {
        (-offset).max(0) as usize..self.dim - offset.max(0) as usize
    }

    /// Returns the columns that `row` has inside the span.
    pub fn columns(self, row: usize) -> Range<usize> {
        let clip = |column: isize| column.clamp(0, self.dim as isize) as usize;
        clip(row as isize + self.lo)..clip(row as isize + self.hi + 1)
    }

    /// Returns the columns that any of `rows`, which must not be empty, has inside the span.
    pub fn reach(self, rows: Range<usize>) -> Range<usize> {
        self.columns(rows.start).start..self.columns(rows.end - 1).end
    }

    /// Returns the entries of `rows`, a row at a time.
    pub fn entries(self, rows: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
        rows.flat_map(move |row| self.columns(row).map(move |column| (row, column)))
    }

    /// Returns the span of `X' Y` for `X` in this span and `Y` in `other`.
    pub fn cross(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::empty(self.dim);
        }
        Self::new(self.dim, other.lo - self.hi, other.hi - self.lo)
    }

    pub fn union(self, other: Self) -> Self {
        match (self.is_empty(), other.is_empty()) {
            (true, _) => other,
            (_, true) => self,
            _ => Self::new(self.dim, self.lo.min(other.lo), self.hi.max(other.hi)),
        }
    }

    pub fn covers(self, other: Self) -> bool {
        self.dim == other.dim && self.union(other) == self
    }

    /// Returns the part from diagonal `first` upwards.
    pub fn from(self, first: isize) -> Self {
        Self::new(self.dim, self.lo.max(first), self.hi)
    }

    pub fn transposed(self) -> Self {
        Self::new(self.dim, -self.hi, -self.lo)
    }
}

/// Entry `(i, i + d)` is `values[(d - lo) * dim + i]`. Places outside the matrix hold zero.
#[derive(Clone, Debug, PartialEq)]
pub struct Band {
    pub span: Span,
    pub values: Vec<f64>,
}

impl Band {
    pub fn zeros(span: Span) -> Self {
        Self { span, values: vec![0.0; span.width() * span.dim] }
    }

    pub fn from_fn(span: Span, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut band = Self::zeros(span);
        for offset in span.offsets() {
            let diagonal = band.diagonal_mut(offset);
            for i in span.rows(offset) {
                diagonal[i] = entry(i, i.wrapping_add_signed(offset));
            }
        }
        band
    }

    pub fn from_diagonals(dim: usize, lo: isize, values: Vec<f64>) -> Result<Self> {
        ensure(dim > 0, || "a band needs at least one row".into())?;
        let span = Span::new(dim, lo, lo + (values.len() / dim) as isize - 1);
        ensure(span.width() * dim == values.len(), || {
            format!("diagonals from {lo} leave a {dim} x {dim} matrix")
        })?;
        Ok(Self { span, values })
    }

    pub fn from_dense(span: Span, matrix: MatRef<f64>) -> Self {
        Self::from_fn(span, |i, j| matrix[(i, j)])
    }

    pub fn to_dense(&self) -> Mat<f64> {
        Mat::from_fn(self.span.dim, self.span.dim, |i, j| self.get(i, j))
    }

    #[inline(always)]
    pub fn diagonal(&self, offset: isize) -> &[f64] {
        &self.values[(offset - self.span.lo) as usize * self.span.dim..][..self.span.dim]
    }

    #[inline(always)]
    pub fn diagonal_mut(&mut self, offset: isize) -> &mut [f64] {
        &mut self.values[(offset - self.span.lo) as usize * self.span.dim..][..self.span.dim]
    }

    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        let offset = column as isize - row as isize;
        if self.span.offsets().contains(&offset) { self.diagonal(offset)[row] } else { 0.0 }
    }

    /// Returns the same matrix cut or padded to `span`.
    pub fn within(&self, span: Span) -> Self {
        let mut out = Self::zeros(span);
        for offset in span.lo.max(self.span.lo)..=span.hi.min(self.span.hi) {
            out.diagonal_mut(offset).copy_from_slice(self.diagonal(offset));
        }
        out
    }

    /// Sets every row outside `rows` to zero.
    pub fn keep_rows(&mut self, rows: Range<usize>) {
        for diagonal in self.values.chunks_mut(self.span.dim) {
            diagonal[..rows.start].fill(0.0);
            diagonal[rows.end..].fill(0.0);
        }
    }

    /// Adds `block`, whose span must fit, to the square that begins at row and column `first`.
    pub fn add_block(&mut self, first: usize, block: &Self) {
        for offset in block.span.offsets() {
            add_scaled(
                &mut self.diagonal_mut(offset)[first..][..block.span.dim],
                1.0,
                block.diagonal(offset),
            );
        }
    }

    /// Adds the transpose of `other`, whose span must fit.
    pub fn add_transposed(&mut self, other: &Self) {
        for offset in other.span.offsets() {
            let source = &other.diagonal(offset)[other.span.rows(offset)];
            let target = &mut self.diagonal_mut(-offset)[other.span.rows(-offset)];
            for (target, source) in target.iter_mut().zip(source) {
                *target += source;
            }
        }
    }

    pub fn transposed(&self) -> Self {
        let mut out = Self::zeros(self.span.transposed());
        out.add_transposed(self);
        out
    }

    /// Returns `self' * other`.
    pub fn cross(&self, other: &Self) -> Self {
        let mut out = Self::zeros(self.span.cross(other.span));
        for d in self.span.offsets() {
            // Where the other diagonal has left the matrix it holds zeros.
            let rows = self.span.rows(d);
            let own = &self.diagonal(d)[rows.clone()];
            let first = rows.start.wrapping_add_signed(d);
            for e in other.span.lo.max(d + out.span.lo)..other.span.hi.min(d + out.span.hi) + 1 {
                add_products(&mut out.diagonal_mut(e - d)[first..], own, &other.diagonal(e)[rows.start..]);
            }
        }
        out
    }

    /// Returns the Frobenius inner product with a band of the same span.
    pub fn dot(&self, other: &Self) -> f64 {
        dot(&self.values, &other.values)
    }

    pub fn scale(&mut self, factor: f64) {
        for value in self.values.iter_mut() {
            *value *= factor;
        }
    }

    /// Returns `self + weight * other`, for bands of the same span.
    pub fn plus(&self, weight: f64, other: &Self) -> Self {
        let values = self.values.iter().zip(&other.values).map(|(x, y)| x + weight * y).collect();
        Self { span: self.span, values }
    }
}

/// Returns the sum of the inner products of matching bands.
pub fn dot_all(left: &[Band], right: &[Band]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left.dot(right)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn products_and_transposes_match_dense_ones() {
        at_every_width(|| {
            let x = Band::from_fn(Span::new(5, -3, -1), |i, j| (3 * i + j) as f64);
            let y = Band::from_fn(Span::new(5, -1, 4), |i, j| i as f64 - 2.0 * j as f64);
            assert_eq!(x.cross(&y).to_dense(), x.to_dense().transpose() * y.to_dense());
            assert_eq!(y.transposed().to_dense(), y.to_dense().transpose());
        });
    }
}
