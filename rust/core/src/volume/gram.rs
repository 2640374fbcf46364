//! Computes the products of `blend`'s columns with each other, summed over symbols in single precision.

use pulp::bytemuck::cast_slice;
use pulp::{Simd, WithSimd};

use super::blend::HORIZONS;
use super::signals::{CONSTANT, REGRESSORS};
use crate::support::error::Result;
use crate::support::memory::Aligned;
use crate::support::simd::dispatch;
use crate::support::simd::pack::{Single, Values};

/// The columns are the regressors, the errors at each horizon, and the error at the close.
pub const WIDTH: usize = REGRESSORS + HORIZONS.len() + 1;
const _: () = assert!(WIDTH.is_multiple_of(32), "the products are made in tiles of two vectors");
/// This many rows are gathered before they are multiplied, so that they stay in the L1 cache.
const DEPTH: usize = 64;
/// Adding this and taking it away rounds to 0 what is so small that its products would be subnormal, and slow.
const FLUSH: f64 = 1.0 / 65536.0;

/// Holds the upper triangle of each bucket's products.
pub struct Tables(Aligned);

impl Tables {
    pub fn new(buckets: usize) -> Result<Self> {
        Aligned::zeros(&[buckets, WIDTH, WIDTH / 2]).map(Self)
    }

    #[inline(always)]
    pub fn of(&mut self, bucket: usize) -> &mut [f32] {
        &mut pulp::bytemuck::cast_slice_mut(&mut self.0)[bucket * WIDTH * WIDTH..][..WIDTH * WIDTH]
    }

    /// Adds the triangles to whole, symmetric tables.
    pub fn add_to(&self, total: &mut [f64]) {
        let tables = cast_slice::<f64, f32>(&self.0).chunks_exact(WIDTH * WIDTH);
        for (total, table) in total.chunks_exact_mut(WIDTH * WIDTH).zip(tables) {
            for i in 0..WIDTH {
                for j in i..WIDTH {
                    total[i * WIDTH + j] += f64::from(table[i * WIDTH + j]);
                    total[j * WIDTH + i] = total[i * WIDTH + j];
                }
            }
        }
    }
}

type Row = [f32; WIDTH];

#[repr(C, align(64))]
pub struct Rows {
    rows: [Row; DEPTH],
    count: usize,
}

impl Rows {
    pub fn new() -> Box<Self> {
        Box::new(Self { rows: [[0.0; WIDTH]; DEPTH], count: 0 })
    }

    /// Appends a row for each symbol that `traded`, which is 1 or 0. Earlier rows make room by moving into
    /// `table`.
    #[inline(always)]
    pub fn extend<S: Simd>(
        &mut self,
        simd: S,
        columns: &[Single<S>; WIDTH],
        traded: Single<S>,
        table: &mut [f32],
    ) {
        if self.count + Single::<S>::WIDTH > DEPTH {
            self.move_into(table);
        }
        let rows = &mut self.rows[self.count..][..Single::<S>::WIDTH];
        for (run, columns) in columns.as_chunks::<4>().0.iter().enumerate() {
            let mut four = [traded.1; 4];
            for k in 0..4 {
                four[k] = (columns[k].times_plus(traded, traded.with(FLUSH)) - FLUSH).1;
            }
            let by_symbol = simd.interleave_shfl_f32s(four);
            for (row, part) in rows.iter_mut().zip(cast_slice::<_, [f32; 4]>(&by_symbol)) {
                row.as_chunks_mut().0[run] = *part;
            }
        }
        let first = self.count;
        let mut end = self.count + Single::<S>::WIDTH;
        for row in (first..end).rev() {
            if self.rows[row][CONSTANT] == 0.0 {
                end -= 1;
                self.rows[row] = self.rows[end];
            }
        }
        self.count = end;
    }

    /// Adds their products to the upper triangle of `table`, and forgets them.
    #[inline(never)]
    pub fn move_into(&mut self, table: &mut [f32]) {
        if self.count > 0 {
            dispatch(Products { rows: &self.rows[..self.count], table });
        }
        self.count = 0;
    }
}

struct Products<'a> {
    rows: &'a [Row],
    table: &'a mut [f32],
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let lanes = S::F32_LANES;
        for left in (0..WIDTH).step_by(2 * lanes) {
            if lanes == 16 {
                for top in (0..left + lanes).step_by(8) {
                    self.add::<S, 8, 2>(simd, top, left);
                }
                self.add::<S, 16, 1>(simd, left + lanes, left + lanes);
            } else {
                for top in (0..left + 2 * lanes).step_by(4) {
                    self.add::<S, 4, 2>(simd, top, left);
                }
            }
        }
    }
}

impl Products<'_> {
    /// Adds a tile of `HEIGHT` rows and `VECTORS` vectors.
    #[inline(always)]
    fn add<S: Simd, const HEIGHT: usize, const VECTORS: usize>(&mut self, simd: S, top: usize, left: usize) {
        let width = VECTORS * S::F32_LANES;
        let mut sums = [[simd.splat_f32s(0.0); VECTORS]; HEIGHT];
        for row in self.rows {
            let down = &row[top..][..HEIGHT];
            let across = &S::as_simd_f32s(&row[left..][..width]).0[..VECTORS];
            for i in 0..HEIGHT {
                for k in 0..VECTORS {
                    sums[i][k] = simd.mul_add_e_f32s(simd.splat_f32s(down[i]), across[k], sums[i][k]);
                }
            }
        }
        for i in 0..HEIGHT {
            let out = S::as_mut_simd_f32s(&mut self.table[(top + i) * WIDTH + left..][..width]).0;
            for k in 0..VECTORS {
                out[k] = simd.add_f32s(out[k], sums[i][k]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::simd::testing::at_every_width;

    #[test]
    fn every_width_gives_the_plain_sums_over_the_symbols_that_traded() {
        at_every_width(|| {
            let value =
                |k: usize, l: usize| if k == CONSTANT { 1.0 } else { ((k * k + 7 * l * k + l) % 11) as f64 };
            let mut rows = Rows::new();
            let mut tables = Tables::new(1).unwrap();
            let mut total = vec![0.0; WIDTH * WIDTH];
            for (l, traded) in [1.0, 0.0, 1.0].into_iter().enumerate() {
                let columns = std::array::from_fn(|k| Single::all(pulp::Scalar, value(k, l)));
                rows.extend(pulp::Scalar, &columns, Single::all(pulp::Scalar, traded), tables.of(0));
            }
            rows.move_into(tables.of(0));
            tables.add_to(&mut total);
            for (i, j) in ndarray::indices((WIDTH, WIDTH)) {
                assert_eq!(total[i * WIDTH + j], value(i, 0) * value(j, 0) + value(i, 2) * value(j, 2));
            }
        });
    }
}
