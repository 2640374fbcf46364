//! Inner loops, with vector instructions chosen at run time.

use pulp::{Arch, Simd, WithSimd};

pub const LANES: usize = 8;

/// One value for each of several problems that are worked in lockstep.
pub type Lanes = [f64; LANES];

/// Compiles `body`, which must be `#[inline(always)]`, once per instruction set and runs the best.
#[inline(always)]
pub fn vectorised<T>(body: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(body)
}

#[inline(always)]
pub fn lanes(value: impl Fn(usize) -> f64) -> Lanes {
    let mut out = [0.0; LANES];
    for lane in 0..LANES {
        out[lane] = value(lane);
    }
    out
}

/// `values[start..]`, with zeros beyond either end.
#[inline(always)]
pub fn load(values: &[f64], start: isize) -> Lanes {
    match values.get(start as usize..).and_then(<[f64]>::first_chunk) {
        Some(inside) => *inside,
        None => load_at_edge(values, start),
    }
}

#[inline(never)]
fn load_at_edge(values: &[f64], start: isize) -> Lanes {
    lanes(|l| values.get(l.wrapping_add_signed(start)).copied().unwrap_or(0.0))
}

pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);
    impl WithSimd for Dot<'_> {
        type Output = f64;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let ((x, x_tail), (y, y_tail)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
            let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<4>(), y.as_chunks::<4>());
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
            let (x, y) = (simd.partial_load_f64s(x_tail), simd.partial_load_f64s(y_tail));
            simd.reduce_sum_f64s(simd.mul_add_e_f64s(x, y, sum))
        }
    }
    debug_assert_eq!(x.len(), y.len());
    Arch::new().dispatch(Dot(x, y))
}

/// `out += weight * x`
pub fn add_scaled(out: &mut [f64], weight: f64, x: &[f64]) {
    struct AddScaled<'a>(&'a mut [f64], f64, &'a [f64]);
    impl WithSimd for AddScaled<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let ((out, out_tail), (x, x_tail)) = (S::as_mut_simd_f64s(self.0), S::as_simd_f64s(self.2));
            let weight = simd.splat_f64s(self.1);
            for (out, &x) in out.iter_mut().zip(x) {
                *out = simd.mul_add_e_f64s(weight, x, *out);
            }
            let (old, x) = (simd.partial_load_f64s(out_tail), simd.partial_load_f64s(x_tail));
            simd.partial_store_f64s(out_tail, simd.mul_add_e_f64s(weight, x, old));
        }
    }
    debug_assert_eq!(out.len(), x.len());
    Arch::new().dispatch(AddScaled(out, weight, x));
}

/// `out += x * y`, entry by entry. Call it inside [`vectorised`].
#[inline(always)]
pub fn add_products(out: &mut [f64], x: &[f64], y: &[f64]) {
    for ((out, x), y) in out.iter_mut().zip(x).zip(y) {
        *out += x * y;
    }
}

pub const TILE: usize = 4;

/// All dot products between two sets of series, whose common length is a multiple of [`LANES`].
pub fn dot_tile(left: [&[f64]; TILE], right: [&[f64]; TILE]) -> [[f64; TILE]; TILE] {
    struct Tile<'a>([&'a [f64]; TILE], [&'a [f64]; TILE]);
    impl WithSimd for Tile<'_> {
        type Output = [[f64; TILE]; TILE];
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            let len = S::as_simd_f64s(self.0[0]).0.len();
            let (mut left, mut right): ([&[S::f64s]; TILE], [&[S::f64s]; TILE]) = ([&[]; TILE], [&[]; TILE]);
            for k in 0..TILE {
                left[k] = &S::as_simd_f64s(self.0[k]).0[..len];
                right[k] = &S::as_simd_f64s(self.1[k]).0[..len];
            }
            let mut sums = [[simd.splat_f64s(0.0); TILE]; TILE];
            for r in 0..len {
                for a in 0..TILE {
                    for b in 0..TILE {
                        sums[a][b] = simd.mul_add_e_f64s(left[a][r], right[b][r], sums[a][b]);
                    }
                }
            }
            let mut out = [[0.0; TILE]; TILE];
            for a in 0..TILE {
                for b in 0..TILE {
                    out[a][b] = simd.reduce_sum_f64s(sums[a][b]);
                }
            }
            out
        }
    }
    Arch::new().dispatch(Tile(left, right))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_handle_every_remainder() {
        for len in 0..70 {
            let x: Vec<f64> = (0..len).map(f64::from).collect();
            let mut y = vec![2.0; x.len()];
            assert_eq!(dot(&x, &y), f64::from(len * (len - 1)));
            add_scaled(&mut y, 3.0, &x);
            assert!(x.iter().zip(&y).all(|(x, y)| *y == 2.0 + 3.0 * x));
        }
    }
}
