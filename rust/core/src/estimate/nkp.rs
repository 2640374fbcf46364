//! The nearest Kronecker product to the unrestricted estimate.

use super::cell::{Regressor, bordered_gram, most_regressors, regressors};
use crate::band::Band;
use crate::factors::{Factors, Pattern, Side};
use crate::moments::Gram;
use crate::support::dense::{leading_pair, solve_semidefinite, view};
use crate::support::error::Result;
use crate::support::memory::{ensure_room, zeros};
use crate::support::parallel::{self, Cancel};

/// Whether every cell has two equations for each unknown. With fewer, this is a poor start.
pub fn is_well_determined(gram: &Gram, pattern: &Pattern) -> bool {
    2 * most_regressors(pattern) <= gram.equations()
}

pub fn estimate(gram: &Gram, pattern: &Pattern, ridge: f64, cancel: &Cancel) -> Result<Factors> {
    gram.ensure_covers(pattern)?;
    let ((p, q), size) = (gram.shape(), most_regressors(pattern));
    ensure_room(&[4, p * q + size, size])?;
    let cells: Result<Vec<_>> = parallel::map(p * q, (p * q).saturating_mul(size.pow(2) * 8), |index| {
        cancel.check()?;
        regress(gram, pattern, (index / q, index % q), ridge)
    });
    let cells = cells?;
    let ((a0, b0), (a1, b1)) = (nearest(pattern, 0, &cells, cancel)?, nearest(pattern, 1, &cells, cancel)?);
    Ok(Factors { a: [a0, a1], b: [b0, b1] }.normalised())
}

fn regress(
    gram: &Gram,
    pattern: &Pattern,
    cell: (usize, usize),
    ridge: f64,
) -> Result<Vec<(Regressor, f64)>> {
    let regressors = regressors(pattern, cell);
    let (count, penalties) = (regressors.len(), gram.penalties(ridge));
    let mut moments = bordered_gram(gram, cell, &regressors);
    regressors.iter().enumerate().for_each(|(u, &(term, _))| moments[(u, u)] += penalties[term]);
    let rhs = moments.submatrix(count, 0, 1, count).transpose();
    let solution = solve_semidefinite(moments.submatrix(0, 0, count, count), rhs)?;
    Ok(regressors.into_iter().zip(solution.col(0).iter().copied()).collect())
}

/// Rearranges one term's coefficients to a row per free entry of `A` and a column per free entry of
/// `B`, where a Kronecker product has rank one.
fn nearest(
    pattern: &Pattern,
    term: usize,
    cells: &[Vec<(Regressor, f64)>],
    cancel: &Cancel,
) -> Result<(Band, Band)> {
    let (a, b) = (Numbering::new(pattern, Side::A, term), Numbering::new(pattern, Side::B, term));
    if a.count == 0 {
        return Ok((Band::zeros(pattern.a[term]), Band::zeros(pattern.b[term])));
    }
    let q = pattern.b[term].dim;
    let mut rearranged = zeros(&[a.count, b.count])?;
    for (index, coefficients) in cells.iter().enumerate() {
        for &((_, (row, column)), value) in coefficients.iter().filter(|((own, _), _)| *own == term) {
            rearranged[a.number(index / q, row) * b.count + b.number(index % q, column)] = value;
        }
    }
    let (left, right) = leading_pair(view(&rearranged, a.count, b.count), cancel)?;
    Ok((a.band(&left), b.band(&right)))
}

/// The free entries of a matrix, numbered from 1 in a band, with 0 at the fixed ones.
struct Numbering {
    numbers: Band,
    count: usize,
}

impl Numbering {
    fn new(pattern: &Pattern, side: Side, term: usize) -> Self {
        let (mut numbers, mut count) = (Band::zeros(pattern.spans(side)[term]), 0);
        for (row, column) in pattern.entries(side, term) {
            count += 1;
            numbers.diagonal_mut(column as isize - row as isize)[row] = count as f64;
        }
        Self { numbers, count }
    }

    fn number(&self, row: usize, column: usize) -> usize {
        self.numbers.get(row, column) as usize - 1
    }

    fn band(&self, free: &[f64]) -> Band {
        let value = |&number: &f64| if number > 0.0 { free[number as usize - 1] } else { 0.0 };
        Band { span: self.numbers.span, values: self.numbers.values.iter().map(value).collect() }
    }
}
