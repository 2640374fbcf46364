//! Provides sums over the finite cells of a window, in one pass where NumPy would take several.

use ndarray::Array3;

use super::exponential::exp;
use crate::moments::Series;
use crate::support::error::{Result, ensure};
use crate::support::memory::zeros;
use crate::support::parallel::{self, Cancel};
use crate::support::simd::pack::{Pack, Values, kernel};
use crate::support::simd::vectorised;

/// The processor fetches ahead in only so many rows at a time.
const DAYS_AT_ONCE: usize = 10;

/// Returns the number of finite values in each cell, and the sums of the values, of their sizes and of their
/// squares. Laid out as buckets, those four, symbols.
pub fn over_days(x: Series, cancel: &Cancel) -> Result<Array3<f64>> {
    let Series { values, n, p, q } = x;
    let mut out = zeros(&[p, 4, q])?;
    parallel::for_chunks(&mut out, 4 * q, 4 * values.len(), |bucket, out| {
        bucket_sums(&values[bucket * q..], p * q, n, out);
        cancel.check()
    })?;
    Ok(Array3::from_shape_vec((p, 4, q), out).expect("four sums per cell"))
}

/// Takes a `curve`, of buckets and symbols, from each day, and each symbol's `levels` on that day. Gives the
/// number and the sum of what is then finite, for each symbol and then for each bucket: (days, 2, q + p).
pub fn centre(
    values: &mut [f64],
    curve: &[f64],
    levels: &[f64],
    q: usize,
    cancel: &Cancel,
) -> Result<Array3<f64>> {
    let days = levels.len() / q.max(1);
    let p = curve.len() / q.max(1);
    let whole = days * p > 0 && curve.len() == p * q && values.len() == days * p * q;
    ensure(whole, || "values, curve and levels differ in shape".into())?;
    let mut out = zeros(&[days, 2, q + p])?;
    parallel::for_chunk_pairs((values, p * q), &mut out, 4 * days * p * q, |day, values, out| {
        centre_day(values, curve, &levels[day * q..][..q], out);
        cancel.check()
    })?;
    Ok(Array3::from_shape_vec((days, 2, q + p), out).expect("two sums per day and symbol or bucket"))
}

/// Returns, for each day and symbol, the number of finite values, their mean, and the sums of r² and of
/// exp(r) - 1. Here r is a value less that mean, and at most `largest`. Laid out as days, those four,
/// symbols.
pub fn residual_sums(x: Series, largest: f64, cancel: &Cancel) -> Result<Array3<f64>> {
    let mut out = zeros(&[x.n, 4, x.q])?;
    parallel::for_chunks(&mut out, 4 * x.q, 20 * x.values.len(), |day, out| {
        vectorised(
            #[inline(always)]
            || day_residuals(x.matrix(day), largest, out),
        );
        cancel.check()
    })?;
    Ok(Array3::from_shape_vec((x.n, 4, x.q), out).expect("four sums per day and symbol"))
}

#[inline(always)]
fn day_residuals(day: &[f64], largest: f64, out: &mut [f64]) {
    let q = out.len() / 4;
    let (first, second) = out.split_at_mut(2 * q);
    let (counts, means) = first.split_at_mut(q);
    let (squares, excess) = second.split_at_mut(q);
    for row in day.chunks_exact(q) {
        for ((count, sum), &value) in counts.iter_mut().zip(&mut *means).zip(row) {
            *count += if value.is_finite() { 1.0 } else { 0.0 };
            *sum += if value.is_finite() { value } else { 0.0 };
        }
    }
    for (mean, count) in means.iter_mut().zip(&*counts) {
        *mean /= count.max(1.0);
    }
    for row in day.chunks_exact(q) {
        for (((square, excess), mean), &value) in squares.iter_mut().zip(&mut *excess).zip(&*means).zip(row) {
            let residual = if value.is_finite() { (value - mean).min(largest) } else { 0.0 };
            *square += residual * residual;
            *excess += exp(residual) - 1.0;
        }
    }
}

kernel! {
    fn bucket_sums<'a>(simd, values: &'a [f64], stride: usize, days: usize, out: &'a mut [f64]) -> () {
        let q = out.len() / 4;
        for start in (0..days).step_by(DAYS_AT_ONCE) {
            for first in (0..q).step_by(Pack::<S>::WIDTH) {
                let mut sums = [Pack::all(simd, 0.0); 4];
                for day in start..days.min(start + DAYS_AT_ONCE) {
                    let raw = Pack::read(simd, &values[day * stride + first..]);
                    let value = raw.or_zero();
                    let terms = [raw.finite(), value, value.abs(), value * value];
                    for k in 0..4 {
                        sums[k] = sums[k] + terms[k];
                    }
                }
                for k in 0..4 {
                    (Pack::read(simd, &out[k * q + first..]) + sums[k]).write(&mut out[k * q..][first..q]);
                }
            }
        }
    }
}

kernel! {
    fn centre_day<'a>(simd, values: &'a mut [f64], curve: &'a [f64], levels: &'a [f64], out: &'a mut [f64]) -> () {
        let q = levels.len();
        let (counts, sums) = out.split_at_mut(out.len() / 2);
        for (bucket, (row, curve)) in values.chunks_mut(q).zip(curve.chunks(q)).enumerate() {
            let [mut count, mut sum] = [Pack::all(simd, 0.0); 2];
            for first in (0..q).step_by(Pack::<S>::WIDTH) {
                let usual = Pack::read(simd, &curve[first..]) + Pack::read(simd, &levels[first..]);
                let raw = Pack::read(simd, &row[first..]) - usual;
                raw.write(&mut row[first..]);
                count = count + raw.finite();
                sum = sum + raw.or_zero();
                (Pack::read(simd, &counts[first..q]) + raw.finite()).write(&mut counts[first..q]);
                (Pack::read(simd, &sums[first..q]) + raw.or_zero()).write(&mut sums[first..q]);
            }
            counts[q + bucket] = count.sum();
            sums[q + bucket] = sum.sum();
        }
    }
}
