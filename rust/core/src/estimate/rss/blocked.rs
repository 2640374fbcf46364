//! Computes the grid from each cell's regressions in turn, by a blocked factorisation.

use std::ops::Range;

use ndarray::Array4;

use super::Shape;
use crate::band::Span;
use crate::estimate::cell::most_regressors;
use crate::factors::Side;
use crate::moments::{Gram, Nearby};
use crate::support::error::Result;
use crate::support::nested::{Regression, Solver};
use crate::support::pages::Pages;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::LANES;

const ROWS_PER_TASK: usize = 32;

pub(super) fn grid(gram: &Gram, shape: Shape, work: usize, cancel: &Cancel) -> Result<Array4<f64>> {
    let (p, q, count_a, count_b) = shape;
    let tasks_per_column = p.div_ceil(ROWS_PER_TASK);
    let parts: Result<Vec<_>> = parallel::map(tasks_per_column * q, work, |task| {
        let first = task % tasks_per_column * ROWS_PER_TASK;
        let rows = first..p.min(first + ROWS_PER_TASK);
        let neighbours = Neighbours::new(gram, rows.clone(), task / tasks_per_column, cancel)?;
        let mut solver = Solver::new(most_regressors(&gram.pattern()))?;
        let mut by_k_b = vec![Vec::new(); count_b];
        for (k_b, sums) in by_k_b.iter_mut().enumerate() {
            for row in rows.clone() {
                neighbours.push_sums(row, k_b, &mut solver, sums, cancel)?;
            }
        }
        Ok(by_k_b)
    });
    let parts = parts?;
    Ok(Array4::from_shape_fn(shape, |(i, j, k_a, k_b)| {
        parts[j * tasks_per_column + i / ROWS_PER_TASK][k_b][i % ROWS_PER_TASK * count_a + k_a]
    }))
}

/// Holds the products between all the cells that some rows of one column are regressed on.
struct Neighbours<'a> {
    gram: &'a Gram,
    column: usize,
    first_row: usize,
    /// Holds the term and the column of the variables in each row, nearest columns first. The target's is the
    /// first.
    sources: Vec<(usize, usize)>,
    variables: usize,
    /// Holds a square matrix over the variables, which are numbered a row at a time.
    products: Pages,
}

impl<'a> Neighbours<'a> {
    fn new(gram: &'a Gram, targets: Range<usize>, column: usize, cancel: &Cancel) -> Result<Self> {
        let pattern = gram.pattern();
        let band = pattern.a[1];
        let rows = band.reach(targets);
        let mut sources = vec![(0, column)];
        for term in 0..pattern.terms {
            let others = pattern.span(Side::B, term).columns(column).map(|other| (term, other));
            sources.extend(others.filter(|&source| source != (0, column)));
        }
        sources.sort_by_key(|&(_, other)| other.abs_diff(column));
        let variables = rows.len() * sources.len();
        let products = Pages::zeros(&[variables, variables])?;
        let mut neighbours = Self { gram, column, first_row: rows.start, sources, variables, products };
        let apart = Span::two_sided(rows.len(), 2 * band.hi as usize);
        for offset in apart.offsets() {
            cancel.check()?;
            neighbours.fill_diagonal(apart.rows(offset), offset);
        }
        Ok(neighbours)
    }

    /// Fills in the products of each of `rows`, counted from the first, with the row `offset` below it.
    fn fill_diagonal(&mut self, rows: Range<usize>, offset: isize) {
        let width = self.sources.len();
        for first in rows.clone().step_by(LANES) {
            let count = LANES.min(rows.end - first);
            for (u, &(term, column)) in self.sources.iter().enumerate() {
                let own = (term, Nearby { offset: 0, column });
                let start = (first * width + u) * self.variables + first.wrapping_add_signed(offset) * width;
                for (v, &(term, column)) in self.sources.iter().enumerate() {
                    let other = (term, Nearby { offset, column });
                    let products = self.gram.between(self.first_row + first, own, other);
                    for lane in 0..count {
                        self.products[start + v + lane * width * (self.variables + 1)] = products[lane];
                    }
                }
            }
        }
    }

    /// Appends to `sums` the residual sum of squares of the cell in `row` at each `k_a`.
    fn push_sums(
        &self,
        row: usize,
        k_b: usize,
        solver: &mut Solver,
        sums: &mut Vec<f64>,
        cancel: &Cancel,
    ) -> Result<()> {
        let band = self.gram.pattern().a[1];
        let mut regressors = Vec::new();
        let mut counts = Vec::new();
        for k_a in 0..=band.hi {
            self.push_regressors(row, -k_a, k_b, &mut regressors);
            if k_a > 0 {
                self.push_regressors(row, k_a, k_b, &mut regressors);
            }
            counts.push(regressors.len());
        }
        let regression = Regression {
            products: &self.products,
            stride: self.variables,
            target: (row - self.first_row) * self.sources.len(),
            regressors: &regressors,
            equations: self.gram.equations(),
        };
        let nested = solver.residual_sums(regression, cancel)?;
        sums.extend(counts.into_iter().map(|count| nested[count]));
        Ok(())
    }

    /// Appends the regressors of the cell in `row` that lie `offset` rows below it and within `k_b` columns.
    fn push_regressors(&self, row: usize, offset: isize, k_b: usize, regressors: &mut Vec<usize>) {
        let pattern = self.gram.pattern();
        let Some(other) = row.checked_add_signed(offset).filter(|&other| other < pattern.a[1].dim) else {
            return;
        };
        let contemporaneous = pattern.offsets(Side::A, 0).any(|free| free == offset);
        let start = (other - self.first_row) * self.sources.len();
        let near = self.sources.iter().take_while(|(_, column)| column.abs_diff(self.column) <= k_b);
        for (index, &(term, _)) in near.enumerate() {
            if term > 0 || contemporaneous {
                regressors.push(start + index);
            }
        }
    }
}
