//! Provides sums and products of long runs of values.

use pulp::bytemuck::cast_slice;
use pulp::{Simd, WithSimd};

use super::{TILE, dispatch};

pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);
    impl WithSimd for Dot<'_> {
        type Output = f64;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let (x, x_tail) = S::as_simd_f64s(self.0);
            let (y, y_tail) = S::as_simd_f64s(self.1);
            let (x, x_rest) = x.as_chunks::<4>();
            let (y, y_rest) = y.as_chunks::<4>();
            let mut sums = [simd.splat_f64s(0.0); 4];
            for (x, y) in x.iter().zip(y) {
                for k in 0..4 {
                    sums[k] = simd.mul_add_e_f64s(x[k], y[k], sums[k]);
                }
            }
            let mut sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
            for (&x, &y) in x_rest.iter().zip(y_rest) {
                sum = simd.mul_add_e_f64s(x, y, sum);
            }
            if !x_tail.is_empty() {
                sum =
                    simd.mul_add_e_f64s(simd.partial_load_f64s(x_tail), simd.partial_load_f64s(y_tail), sum);
            }
            simd.reduce_sum_f64s(sum)
        }
    }
    debug_assert_eq!(x.len(), y.len());
    dispatch(Dot(x, y))
}

/// Computes `out += weight * x`.
pub fn add_scaled(out: &mut [f64], weight: f64, x: &[f64]) {
    struct AddScaled<'a>(&'a mut [f64], f64, &'a [f64]);
    impl WithSimd for AddScaled<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let (out, out_tail) = S::as_mut_simd_f64s(self.0);
            let (x, x_tail) = S::as_simd_f64s(self.2);
            let weight = simd.splat_f64s(self.1);
            for (out, &x) in out.iter_mut().zip(x) {
                *out = simd.mul_add_e_f64s(weight, x, *out);
            }
            if !x_tail.is_empty() {
                let old = simd.partial_load_f64s(out_tail);
                let x = simd.partial_load_f64s(x_tail);
                simd.partial_store_f64s(out_tail, simd.mul_add_e_f64s(weight, x, old));
            }
        }
    }
    debug_assert_eq!(out.len(), x.len());
    dispatch(AddScaled(out, weight, x));
}

/// Computes `out += x * y`, entry by entry, over the length of `x`.
pub fn add_products(out: &mut [f64], x: &[f64], y: &[f64]) {
    struct AddProducts<'a>(&'a mut [f64], &'a [f64], &'a [f64]);
    impl WithSimd for AddProducts<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let (out, tail) = S::as_mut_simd_f64s(self.0);
            let (x, x_tail) = S::as_simd_f64s(self.1);
            let (y, y_tail) = S::as_simd_f64s(self.2);
            for ((out, &x), &y) in out.iter_mut().zip(x).zip(y) {
                *out = simd.mul_add_e_f64s(x, y, *out);
            }
            if !x_tail.is_empty() {
                let x = simd.partial_load_f64s(x_tail);
                let y = simd.partial_load_f64s(y_tail);
                simd.partial_store_f64s(tail, simd.mul_add_e_f64s(x, y, simd.partial_load_f64s(tail)));
            }
        }
    }
    dispatch(AddProducts(&mut out[..x.len()], x, &y[..x.len()]));
}

/// Computes `out += sum_k weights[k] * lines[k]`, in one pass over `out`.
pub fn add_combination(out: &mut [f64], weights: [f64; TILE], lines: [&[f64]; TILE]) {
    struct Combination<'a>(&'a mut [f64], [f64; TILE], [&'a [f64]; TILE]);
    impl WithSimd for Combination<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let (out, tail) = S::as_mut_simd_f64s(self.0);
            let (lines, tails) = split_lines::<S, TILE>(&self.2, out.len());
            for r in 0..out.len() {
                let mut sum = out[r];
                for k in 0..TILE {
                    sum = simd.mul_add_e_f64s(simd.splat_f64s(self.1[k]), lines[k][r], sum);
                }
                out[r] = sum;
            }
            let mut sum = simd.partial_load_f64s(tail);
            for k in 0..TILE {
                sum = simd.mul_add_e_f64s(simd.splat_f64s(self.1[k]), simd.partial_load_f64s(tails[k]), sum);
            }
            simd.partial_store_f64s(tail, sum);
        }
    }
    dispatch(Combination(out, weights, lines));
}

/// Returns the product of `x` with each line, in one pass over `x`.
pub fn dots(x: &[f64], lines: [&[f64]; TILE]) -> [f64; TILE] {
    struct Dots<'a>(&'a [f64], [&'a [f64]; TILE]);
    impl WithSimd for Dots<'_> {
        type Output = [f64; TILE];
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            let (x, tail) = S::as_simd_f64s(self.0);
            let (lines, tails) = split_lines::<S, TILE>(&self.1, x.len());
            let mut sums = [simd.splat_f64s(0.0); TILE];
            for r in 0..x.len() {
                for k in 0..TILE {
                    sums[k] = simd.mul_add_e_f64s(x[r], lines[k][r], sums[k]);
                }
            }
            for k in 0..TILE {
                let x = simd.partial_load_f64s(tail);
                let y = simd.partial_load_f64s(tails[k]);
                sums[k] = simd.mul_add_e_f64s(x, y, sums[k]);
            }
            totals(simd, sums)
        }
    }
    dispatch(Dots(x, lines))
}

/// Returns the sum over the lanes of each vector, in half the instructions that four separate sums take.
#[inline(always)]
pub fn totals<S: Simd>(simd: S, vectors: [S::f64s; TILE]) -> [f64; TILE] {
    let mut by_lane = simd.interleave_shfl_f64s(vectors);
    let mut out = [0.0; TILE];
    let mut count = S::F64_LANES;
    if S::F64_LANES >= TILE {
        by_lane[0] =
            simd.add_f64s(simd.add_f64s(by_lane[0], by_lane[1]), simd.add_f64s(by_lane[2], by_lane[3]));
        count /= TILE;
    }
    for part in &cast_slice::<_, [f64; TILE]>(&by_lane)[..count] {
        for k in 0..TILE {
            out[k] += part[k];
        }
    }
    out
}

/// Returns the first `len` vectors of each of `N` lines, and its values beyond the last whole vector.
#[inline(always)]
fn split_lines<'a, S: Simd, const N: usize>(
    lines: &[&'a [f64]],
    len: usize,
) -> ([&'a [S::f64s]; N], [&'a [f64]; N]) {
    let mut heads: [&[S::f64s]; N] = [&[]; N];
    let mut tails: [&[f64]; N] = [&[]; N];
    for k in 0..N {
        let (head, tail) = S::as_simd_f64s(lines[k]);
        heads[k] = &head[..len];
        tails[k] = tail;
    }
    (heads, tails)
}

/// Returns all dot products between `ROWS` series and [`TILE`] others, each still to be summed over its lanes.
///
/// The series' common length is a multiple of [`super::width`].
#[inline(always)]
pub fn dot_tile<S: Simd, const ROWS: usize>(
    simd: S,
    left: &[&[f64]],
    right: &[&[f64]],
) -> [[S::f64s; TILE]; ROWS] {
    let len = S::as_simd_f64s(left[0]).0.len();
    let left = split_lines::<S, ROWS>(left, len).0;
    let right = split_lines::<S, TILE>(right, len).0;
    let mut sums = [[simd.splat_f64s(0.0); TILE]; ROWS];
    for r in 0..len {
        for a in 0..ROWS {
            for b in 0..TILE {
                sums[a][b] = simd.mul_add_e_f64s(left[a][r], right[b][r], sums[a][b]);
            }
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn kernels_handle_every_remainder() {
        at_every_width(|| {
            for len in 0..70 {
                let x: Vec<f64> = (0..len).map(f64::from).collect();
                let mut y = vec![2.0; x.len()];
                assert_eq!(dot(&x, &y), f64::from(len * (len - 1)));
                add_scaled(&mut y, 3.0, &x);
                assert!(x.iter().zip(&y).all(|(x, y)| *y == 2.0 + 3.0 * x));
                assert_eq!(dots(&x, [&x, &y, &y, &x]), [&x, &y, &y, &x].map(|line| dot(&x, line)));
                let mut z = x.clone();
                add_products(&mut z, &x, &y);
                assert!(x.iter().zip(&z).all(|(x, z)| *z == 3.0 * x * (1.0 + x)));
                z.copy_from_slice(&x);
                add_combination(&mut z, [1.0, 2.0, -3.0, 5.0], [&x, &y, &x, &y]);
                assert!(x.iter().zip(&z).all(|(x, z)| *z == 14.0 + 20.0 * x));
            }
        });
    }
}
