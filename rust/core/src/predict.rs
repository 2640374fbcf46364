//! Applies fitted coefficients to matrices.

use ndarray::{Array3, ArrayView3};

use crate::band::Band;
use crate::moments::Series;
use crate::support::error::{Result, ensure};
use crate::support::memory::zeros;
use crate::support::parallel;
use crate::support::simd::{LANES, add_products, add_scaled};

const SHORT_ROW: usize = 48;
const PERIODS_AT_ONCE: usize = 64;

/// Returns `A x[t] B'` for every `t`.
pub fn apply(a: &Band, b: &Band, x: ArrayView3<f64>) -> Result<Array3<f64>> {
    let x = matching(a, b, x)?;
    let mut out = zeros(&[x.values.len()])?;
    if x.q <= SHORT_ROW && x.n >= PERIODS_AT_ONCE / 4 {
        parallel::for_chunks(&mut out, PERIODS_AT_ONCE * x.cells(), work(a, b, &x), |block, out| {
            apply_across_periods(a, b, &x.values[block * PERIODS_AT_ONCE * x.cells()..][..out.len()], out);
            Ok(())
        })?;
        return Ok(x.shaped(out));
    }
    parallel::for_chunks(&mut out, x.cells(), work(a, b, &x), |t, out| {
        let mut mixed = vec![0.0; x.q];
        for (i, row) in out.chunks_mut(x.q).enumerate() {
            add_row(a, b, i, x.matrix(t), &mut mixed, row);
        }
        Ok(())
    })?;
    Ok(x.shaped(out))
}

/// Solves `Y = x[t] + A Y B'` from row `known` on, for a strictly lower triangular `A`. The rows
/// before it are taken from `x[t]` as they are.
pub fn substitute(a: &Band, b: &Band, x: ArrayView3<f64>, known: usize) -> Result<Array3<f64>> {
    ensure(a.span.hi < 0, || "rows can be solved in turn only if A0 is strictly lower triangular".into())?;
    let x = matching(a, b, x)?;
    let mut out = zeros(&[x.values.len()])?;
    parallel::for_chunks(&mut out, x.cells(), work(a, b, &x), |t, out| {
        out.copy_from_slice(x.matrix(t));
        let mut mixed = vec![0.0; x.q];
        for i in known..x.p {
            let (earlier, rest) = out.split_at_mut(i * x.q);
            add_row(a, b, i, earlier, &mut mixed, &mut rest[..x.q]);
        }
        Ok(())
    })?;
    Ok(x.shaped(out))
}

fn matching<'a>(a: &Band, b: &Band, x: ArrayView3<'a, f64>) -> Result<Series<'a>> {
    let x = Series::new(x)?;
    let wanted = (a.span.dim, b.span.dim);
    ensure((x.p, x.q) == wanted, || format!("the matrices are {} x {}, not {wanted:?}", x.p, x.q))?;
    Ok(x)
}

fn work(a: &Band, b: &Band, x: &Series) -> usize {
    x.values.len() * (a.span.width() + b.span.width())
}

/// Adds row `i` of `A matrix B'` to `out`.
fn add_row(a: &Band, b: &Band, i: usize, matrix: &[f64], mixed: &mut [f64], out: &mut [f64]) {
    let q = b.span.dim;
    mixed.fill(0.0);
    for source in a.span.columns(i) {
        add_scaled(mixed, a.get(i, source), &matrix[source * q..][..q]);
    }
    for offset in b.span.offsets() {
        let rows = b.span.rows(offset);
        add_products(&mut out[rows.clone()], &b.diagonal(offset)[rows], &mixed[b.span.rows(-offset)]);
    }
}

/// Short rows would leave the vectors half empty, so here they run along time. The sums are those of [`add_row`].
fn apply_across_periods(a: &Band, b: &Band, matrices: &[f64], out: &mut [f64]) {
    let q = b.span.dim;
    let cells = a.span.dim * b.span.dim;
    let stride = (matrices.len() / cells).next_multiple_of(LANES);
    let mut by_cell = vec![0.0; cells * stride];
    for (t, matrix) in matrices.chunks(cells).enumerate() {
        for (series, value) in by_cell.chunks_mut(stride).zip(matrix) {
            series[t] = *value;
        }
    }
    let mut mixed = vec![0.0; q * stride];
    let mut sums = vec![0.0; stride];
    for i in 0..a.span.dim {
        mixed.fill(0.0);
        for source in a.span.columns(i) {
            add_scaled(&mut mixed, a.get(i, source), &by_cell[source * q * stride..][..q * stride]);
        }
        for j in 0..q {
            sums.fill(0.0);
            for source in b.span.columns(j) {
                add_scaled(&mut sums, b.get(j, source), &mixed[source * stride..][..stride]);
            }
            for (matrix, sum) in out.chunks_mut(cells).zip(&sums) {
                matrix[i * q + j] = *sum;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Axis, Slice};

    use super::*;
    use crate::band::Span;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn a_long_stack_gives_exactly_what_its_matrices_give_alone() {
        at_every_width(|| {
            let a = Band::from_fn(Span::new(5, -2, 1), |i, j| ((3 * i + j) as f64).cos());
            let b = Band::from_fn(Span::new(3, -1, 2), |i, j| ((i + 4 * j) as f64).sin());
            let x = Array3::from_shape_fn((70, 5, 3), |(t, i, j)| ((t * t + 7 * i * t + j) as f64).sin());
            let together = apply(&a, &b, x.view()).unwrap();
            for t in 0..70 {
                let [together, x] = [&together, &x].map(|all| all.slice_axis(Axis(0), Slice::from(t..t + 1)));
                assert_eq!(together, apply(&a, &b, x).unwrap());
            }
        });
    }
}
