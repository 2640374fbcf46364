//! Computes the nearest Kronecker product to the unrestricted estimate.

use super::cell::{Batch, most_regressors};
use crate::band::Band;
use crate::factors::{Factors, Pattern, Side};
use crate::moments::Gram;
use crate::support::dense::{leading_pair, view};
use crate::support::error::Result;
use crate::support::lockstep;
use crate::support::memory::{ensure_room, zeros};
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, Lanes};

/// Says whether every cell has two equations for each unknown. With fewer, this is a poor start.
pub fn is_well_determined(gram: &Gram, pattern: &Pattern) -> bool {
    2 * most_regressors(pattern) <= gram.equations()
}

pub fn estimate(gram: &Gram, pattern: &Pattern, ridge: f64, cancel: &Cancel) -> Result<Factors> {
    gram.ensure_covers(pattern)?;
    let (p, q) = gram.shape();
    let size = most_regressors(pattern);
    ensure_room(&[4, (p + LANES) * q + size, size])?;
    let batches: Result<Vec<_>> =
        parallel::map(Batch::count((p, q)), (p * q).saturating_mul(size.pow(2) * 8), |index| {
            let batch = Batch::new(gram, pattern, ridge, index);
            lockstep::solve(&batch, p - batch.first, cancel).map(|coefficients| (batch, coefficients))
        });
    let batches = batches?;
    let terms = (0..pattern.terms).map(|term| nearest(pattern, term, &batches, cancel));
    let (a, b) = terms.collect::<Result<_>>()?;
    Ok(Factors { a, b }.normalised())
}

/// Rearranges one term's coefficients to a row per free entry of `A` and a column per free entry of
/// `B`, where a Kronecker product has rank one.
fn nearest(
    pattern: &Pattern,
    term: usize,
    batches: &[(Batch, Vec<Lanes>)],
    cancel: &Cancel,
) -> Result<(Band, Band)> {
    let a = Numbering::new(pattern, Side::A, term);
    let b = Numbering::new(pattern, Side::B, term);
    if a.count == 0 {
        return Ok((a.numbers, b.numbers));
    }
    let mut rearranged = zeros(&[a.count, b.count])?;
    for (batch, coefficients) in batches {
        for ((_, cell), values) in
            batch.regressors.iter().zip(coefficients).filter(|((own, _), _)| *own == term)
        {
            let rows = a.numbers.span.rows(cell.offset);
            let column = b.number(batch.column, cell.column);
            for i in rows.start.max(batch.first)..rows.end.min(batch.first + LANES) {
                let row = a.number(i, i.wrapping_add_signed(cell.offset));
                rearranged[row * b.count + column] = values[i - batch.first];
            }
        }
    }
    let (left, right) = leading_pair(view(&rearranged, a.count, b.count), cancel)?;
    Ok((a.band(&left), b.band(&right)))
}

/// Holds the free entries of a matrix, numbered from 1 in a band, with 0 at the fixed ones.
struct Numbering {
    numbers: Band,
    count: usize,
}

impl Numbering {
    fn new(pattern: &Pattern, side: Side, term: usize) -> Self {
        let mut numbers = Band::zeros(pattern.span(side, term));
        let mut count = 0;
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
