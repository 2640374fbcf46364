//! Small regressions of one size, solved together, one in each lane of a vector.
//!
//! `entry(u, v)`, for `u <= v`, gives the product of regressors `u` and `v`. The target counts as one more
//! regressor, the last. A regressor that is dead, or that earlier ones explain, gets no weight.

use faer::Mat;
use pulp::{Arch, Simd, WithSimd};

use super::dense::{RANK_TOLERANCE, solve_semidefinite};
use super::error::Result;
use super::memory::Aligned;
use super::parallel::Cancel;
use super::simd::{LANES, Lanes, TILE, lanes};

/// The Cholesky factors, with the target's row last.
pub struct Factored {
    size: usize,
    /// The lower triangle by tiles, a row of tiles at a time; in a tile, a column at a time.
    tiles: Aligned,
    /// The reciprocal of each pivot, or 0 where the regressor was dropped.
    inverses: Vec<Lanes>,
    squares: Vec<Lanes>,
}

impl Factored {
    /// A sum of squares up to `negligible` counts as zero.
    pub fn new(
        size: usize,
        negligible: f64,
        entry: impl Fn(usize, usize) -> Lanes,
        cancel: &Cancel,
    ) -> Result<Self> {
        let rows = (size + 1).next_multiple_of(TILE);
        let mut tiles = Aligned::with_capacity(&[rows, rows + TILE, LANES / 2])?;
        for top in (0..rows).step_by(TILE) {
            cancel.check()?;
            for u in 0..top + TILE {
                for v in top..top + TILE {
                    tiles.extend(&if u <= v && u < size && v <= size { entry(u, v) } else { [0.0; LANES] });
                }
            }
        }
        let squares = (0..rows).map(|u| tiles.as_chunks().0[place(u, u)]).collect();
        let mut factored = Self { size, tiles, inverses: vec![[0.0; LANES]; rows], squares };
        Arch::new().dispatch(Factoring { factored: &mut factored, negligible, cancel })?;
        Ok(factored)
    }

    /// By how much regressor `u` lowers the residual sum of squares that the earlier ones leave.
    pub fn gain(&self, u: usize) -> Lanes {
        self.at(self.size, u).map(|root| root * root)
    }

    pub fn keeps(&self, u: usize, lane: usize) -> bool {
        self.inverses[u][lane] > 0.0
    }

    #[inline(always)]
    fn at(&self, v: usize, u: usize) -> Lanes {
        self.tiles.as_chunks().0[place(v, u)]
    }

    fn coefficients(&self) -> Vec<Lanes> {
        let mut solution: Vec<Lanes> = (0..self.size).map(|u| self.at(self.size, u)).collect();
        for v in (0..self.size).rev() {
            let known = lanes(|l| solution[v][l] * self.inverses[v][l]);
            solution[v] = known;
            for (u, earlier) in solution[..v].iter_mut().enumerate() {
                let factor = self.at(v, u);
                *earlier = lanes(|l| earlier[l] - factor[l] * known[l]);
            }
        }
        solution
    }
}

/// The coefficients in the first `used` lanes. Collinear regressors share their weight.
pub fn solve(
    size: usize,
    used: usize,
    negligible: f64,
    entry: impl Fn(usize, usize) -> Lanes,
    cancel: &Cancel,
) -> Result<Vec<Lanes>> {
    let factored = Factored::new(size, negligible, &entry, cancel)?;
    let mut solution = factored.coefficients();
    for lane in 0..used.min(LANES) {
        let alive = |u: usize| factored.squares[u][lane] > negligible;
        if (0..size).any(|u| alive(u) && !factored.keeps(u, lane)) {
            cancel.check()?;
            let lower =
                |v: usize, u: usize| if u <= v && alive(u) && alive(v) { entry(u, v)[lane] } else { 0.0 };
            let (matrix, rhs) =
                (Mat::from_fn(size, size, lower), Mat::from_fn(size, 1, |u, _| entry(u, size)[lane]));
            let shortest = solve_semidefinite(matrix.as_ref(), rhs.as_ref())?;
            (0..size).for_each(|u| solution[u][lane] = shortest[(u, 0)]);
        }
    }
    Ok(solution)
}

#[inline(always)]
fn place(v: usize, u: usize) -> usize {
    let top = v - v % TILE;
    top * (top + TILE) / 2 + u * TILE + v % TILE
}

struct Factoring<'a> {
    factored: &'a mut Factored,
    negligible: f64,
    cancel: &'a Cancel,
}

impl WithSimd for Factoring<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<()> {
        let Factored { tiles, inverses, squares, .. } = self.factored;
        let (rows, parts) = (inverses.len(), LANES * size_of::<f64>() / size_of::<S::f64s>());
        let (values, inverses) =
            (S::as_mut_simd_f64s(tiles).0, S::as_mut_simd_f64s(inverses.as_flattened_mut()).0);
        let (squares, zero) = (S::as_simd_f64s(squares.as_flattened()).0, simd.splat_f64s(0.0));
        for top in (0..rows).step_by(TILE) {
            self.cancel.check()?;
            for left in (0..=top).step_by(TILE) {
                let (own, other) = (place(top, 0) * parts, place(left, 0) * parts);
                for part in 0..parts {
                    let at = |row: usize, v: usize, u: usize| row + (u * TILE + v) * parts + part;
                    let mut tile = overlap(simd, &values[own..], &values[other..], left, parts, part);
                    for u in 0..TILE {
                        for v in 0..TILE {
                            tile[u][v] = simd.sub_f64s(values[at(own, v, left + u)], tile[u][v]);
                        }
                    }
                    for u in 0..TILE {
                        let index = (left + u) * parts + part;
                        if left == top {
                            inverses[index] = inverse_root(simd, tile[u][u], squares[index], self.negligible);
                        }
                        let kept = simd.greater_than_f64s(inverses[index], zero);
                        for v in 0..TILE {
                            tile[u][v] =
                                simd.select_f64s(kept, simd.mul_f64s(tile[u][v], inverses[index]), zero);
                            values[at(own, v, left + u)] = tile[u][v];
                        }
                        for later in u + 1..TILE {
                            let factor = simd.neg_f64s(values[at(other, later, left + u)]);
                            for v in 0..TILE {
                                tile[later][v] = simd.mul_add_e_f64s(factor, tile[u][v], tile[later][v]);
                            }
                        }
                    }
                }
            }
        }
        Ok(())
    }
}

/// `[u][v]` is the product of row `v` of `own` and row `u` of `other`, over their first `columns`.
#[inline(always)]
fn overlap<S: Simd>(
    simd: S,
    own: &[S::f64s],
    other: &[S::f64s],
    columns: usize,
    parts: usize,
    part: usize,
) -> [[S::f64s; TILE]; TILE] {
    let mut sums = [[simd.splat_f64s(0.0); TILE]; TILE];
    for (own, other) in own.chunks_exact(TILE * parts).zip(other.chunks_exact(TILE * parts)).take(columns) {
        for u in 0..TILE {
            for v in 0..TILE {
                sums[u][v] = simd.mul_add_e_f64s(other[u * parts + part], own[v * parts + part], sums[u][v]);
            }
        }
    }
    sums
}

#[inline(always)]
fn inverse_root<S: Simd>(simd: S, pivot: S::f64s, square: S::f64s, negligible: f64) -> S::f64s {
    let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
    let distinct = simd.greater_than_f64s(pivot, simd.mul_f64s(square, simd.splat_f64s(RANK_TOLERANCE)));
    let kept = simd.and_m64s(distinct, simd.greater_than_f64s(square, simd.splat_f64s(negligible)));
    simd.select_f64s(kept, simd.div_f64s(one, simd.sqrt_f64s(simd.select_f64s(kept, pivot, one))), zero)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_finds_its_own_coefficients_and_twins_share_theirs() {
        let size = 10;
        let regressor = |u: usize, lane: usize, r: usize| match (u, lane) {
            (4, 2) => 0.0,
            _ => (((if (u, lane) == (7, 5) { 1 } else { u }) + 1 + lane) as f64 * (r * r) as f64).sin(),
        };
        let column = |u: usize, lane: usize, r: usize| match u {
            10 => (0..size).map(|k| k as f64 * regressor(k, lane, r)).sum(),
            _ => regressor(u, lane, r),
        };
        let entry = |u: usize, v: usize| lanes(|l| (0..40).map(|r| column(u, l, r) * column(v, l, r)).sum());
        let found = solve(size, LANES, 0.0, entry, &Cancel::default()).unwrap();
        for (u, lane) in ndarray::indices((size, LANES)) {
            let expected = match (u, lane) {
                (4, 2) => 0.0,
                (1 | 7, 5) => 4.0,
                _ => u as f64,
            };
            assert!((found[u][lane] - expected).abs() < 1e-9, "regressor {u} in lane {lane}");
        }
    }
}
