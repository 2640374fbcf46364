//! Applying fitted coefficients to matrices.

use ndarray::{Array3, ArrayView3};

use crate::band::Band;
use crate::moments::Series;
use crate::support::error::{Result, ensure};
use crate::support::memory::zeros;
use crate::support::parallel;
use crate::support::simd::{add_products, add_scaled};

/// `A x[t] B'` for every `t`.
pub fn apply(a: &Band, b: &Band, x: ArrayView3<f64>) -> Result<Array3<f64>> {
    let x = matching(a, b, x)?;
    let mut out = zeros(&[x.values.len()])?;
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
