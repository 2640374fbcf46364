//! Holds the free coefficients as one vector, and finds the derivatives of `sum_k A_k Z_k B_k'` in them.

use faer::Mat;

use super::block::{Block, FRAMES};
use super::data::{Terms, each, sum_over};
use super::weights::Weights;
use crate::band::{Band, Span};
use crate::factors::{Factors, Pattern, Side};
use crate::support::error::{Result, ensure};
use crate::support::memory::ensure_room;
use crate::support::pages::Pages;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::dot;

#[derive(Clone, Copy)]
pub struct Entry {
    pub side: Side,
    pub term: usize,
    pub row: usize,
    pub column: usize,
}

pub struct Unknowns {
    pattern: Pattern,
    /// Those of the `A`s come first.
    pub entries: Vec<Entry>,
}

impl Unknowns {
    /// Numbers the entries within the bands of `like`.
    pub fn new(like: &Factors, (p, q): (usize, usize), terms: usize) -> Result<Self> {
        let fits = like.a.iter().all(|a| a.span.dim == p) && like.b.iter().all(|b| b.span.dim == q);
        ensure(fits && like.a.len() == terms, || "the start does not fit the series and its lags".into())?;
        let [a, b] = [&like.a, &like.b].map(|side| [side[0].span, side[1].span]);
        let pattern = Pattern { a, b, hollow: true, terms };
        let mut entries = Vec::new();
        for side in [Side::A, Side::B] {
            for term in 0..terms {
                entries.extend(pattern.entries(side, term).map(|(row, column)| Entry {
                    side,
                    term,
                    row,
                    column,
                }));
            }
        }
        ensure_room(&[4, entries.len(), entries.len()])?;
        Ok(Self { pattern, entries })
    }

    pub fn vector(&self, factors: &Factors) -> Vec<f64> {
        self.entries.iter().map(|at| factors.side(at.side)[at.term].get(at.row, at.column)).collect()
    }

    pub fn factors(&self, vector: &[f64]) -> Factors {
        let mut out = Factors::from_fn(&self.pattern, |_, _, span| Band::zeros(span));
        for (at, value) in self.entries.iter().zip(vector) {
            out.side_mut(at.side)[at.term].diagonal_mut(at.column as isize - at.row as isize)[at.row] =
                *value;
        }
        out
    }

    /// Returns `J' residuals`, for the Jacobian `J` at `sources`.
    pub fn jacobian_product(&self, factors: &Factors, sources: &[&Block], residuals: &Block) -> Vec<f64> {
        self.vector(&Factors::from_fn(&self.pattern, |side, term, span| {
            let regressors = sources[term].mixed(side.other(), &factors.side(side.other())[term]);
            residuals.products(side, &regressors, span)
        }))
    }

    /// Returns the lower triangle of `J' weights J`.
    pub fn curvature(
        &self,
        factors: &Factors,
        sources: &[Terms],
        weights: &Weights,
        cancel: &Cancel,
    ) -> Result<Mat<f64>> {
        let (own_a, on_a) = self.side_moments(Side::A, factors, sources, weights, cancel)?;
        let (own_b, on_b) = self.side_moments(Side::B, factors, sources, weights, cancel)?;
        let count = self.entries.len();
        let q = self.pattern.b[1].dim;
        let rows: Result<Vec<Vec<f64>>> = parallel::map(count, count * count * sources.len() * 8, |u| {
            cancel.check()?;
            let x = self.entries[u];
            let entry = |y: &Entry| {
                if x.side != y.side {
                    let left = &on_a[y.term];
                    let right = &on_b[x.term];
                    return dot(left.of(y.column * q + x.row), right.of(y.row * q + x.column));
                }
                let own = if x.side == Side::A { &own_a } else { &own_b };
                weights.side(x.side).get(x.row, y.row) * own[x.term][y.term].get(x.column, y.column)
            };
            Ok(self.entries[..=u].iter().map(entry).collect())
        });
        let rows = rows?;
        Ok(Mat::from_fn(count, count, |u, v| rows[u].get(v).copied().unwrap_or(0.0)))
    }

    /// Returns the products of a side's regressors for each pair of terms `x >= y`, weighted along the other
    /// side, and the regressors themselves.
    fn side_moments(
        &self,
        side: Side,
        factors: &Factors,
        sources: &[Terms],
        weights: &Weights,
        cancel: &Cancel,
    ) -> Result<(Vec<Vec<Band>>, Vec<ByCell>)> {
        let other = side.other();
        let span = Span::full(self.pattern.span(side, 1).dim);
        let mut products = Vec::new();
        let mut weighted = Vec::new();
        let mut plain = Vec::new();
        for term in 0..self.pattern.terms {
            plain.push(each(sources, &|index| sources[index][term].mixed(other, &factors.side(other)[term])));
            let own = each(sources, &|index| plain[term][index].mixed(other, weights.side(other)));
            let with = |earlier: &Vec<Block>| {
                let values = sum_over(sources, cancel, &|index| {
                    own[index].products(side, &earlier[index], span).values
                })?;
                Ok(Band { span, values })
            };
            products.push(plain.iter().map(with).collect::<Result<_>>()?);
            weighted.push(ByCell::new(&own)?);
        }
        Ok((products, weighted))
    }
}

/// Holds each cell's lines of all the blocks, together.
struct ByCell {
    values: Pages,
    len: usize,
}

impl ByCell {
    fn new(blocks: &[Block]) -> Result<Self> {
        let len = blocks.len() * FRAMES;
        let mut values = Pages::zeros(&[blocks[0].lines().len(), len])?;
        for (index, line) in values.as_chunks_mut().0.iter_mut().enumerate() {
            *line = blocks[index % blocks.len()].lines()[index / blocks.len()];
        }
        Ok(Self { values, len })
    }

    fn of(&self, cell: usize) -> &[f64] {
        &self.values[cell * self.len..][..self.len]
    }
}
