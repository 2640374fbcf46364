//! Computes the grid from the regressions of several cells at once, one in each lane of a vector.

use ndarray::Array4;

use super::Shape;
use super::subset::Subset;
use crate::estimate::cell::Batch;
use crate::moments::{Gram, Nearby};
use crate::support::error::Result;
use crate::support::lockstep::Factored;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::{LANES, Lanes, lanes};

pub(super) fn grid(gram: &Gram, shape: Shape, work: usize, cancel: &Cancel) -> Result<Array4<f64>> {
    let (p, q, count_a, count_b) = shape;
    let pattern = gram.pattern();
    let batches: Result<Vec<_>> = parallel::map(Batch::count((p, q)), work, |index| {
        let batch = Batch::new(gram, &pattern, 0.0, index);
        let mut subset = Subset::of_all(&batch)?;
        let widest_first = (0..count_b).rev().map(|k_b| {
            subset.retain(|place| batch.regressors[place].1.column.abs_diff(batch.column) <= k_b);
            nested_sums(gram, &batch, &subset, count_a, cancel)
        });
        widest_first.collect::<Result<Vec<_>>>()
    });
    let batches = batches?;
    Ok(Array4::from_shape_fn(shape, |(i, j, k_a, k_b)| {
        batches[j * p.div_ceil(LANES) + i / LANES][count_b - 1 - k_b][k_a][i % LANES]
    }))
}

/// Returns the residual sums of squares at each `k_a`.
fn nested_sums(
    gram: &Gram,
    batch: &Batch,
    subset: &Subset,
    count_a: usize,
    cancel: &Cancel,
) -> Result<Vec<Lanes>> {
    let Batch { first, column, regressors, .. } = batch;
    let factored = Factored::new(subset, cancel)?;
    // In a banded model the target is also the source of the first term.
    let mut left = gram.with_target(*first, *column, (0, Nearby { offset: 0, column: *column }));
    let mut rank = [0; LANES];
    let mut next = 0;
    let sums = (0..count_a).map(|k_a| {
        while subset.places().get(next).is_some_and(|&place| regressors[place].1.offset.unsigned_abs() <= k_a)
        {
            let gain = factored.gain(next);
            left = lanes(|l| left[l] - gain[l]);
            for l in 0..LANES {
                rank[l] += usize::from(factored.keeps(next, l));
            }
            next += 1;
        }
        lanes(|l| if rank[l] >= gram.equations() { 0.0 } else { left[l].max(0.0) })
    });
    Ok(sums.collect())
}
