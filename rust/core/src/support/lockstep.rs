//! Solves small regressions of one size together, one in each lane of a vector.
//!
//! A regressor that is dead, or that earlier ones explain, gets no weight.

use faer::Mat;
use pulp::{Simd, WithSimd};

use super::dense::{RANK_TOLERANCE, solve_semidefinite};
use super::error::Result;
use super::memory::Aligned;
use super::parallel::Cancel;
use super::simd::{LANES, Lanes, TILE, dispatch, lanes, vectorised};

/// Implementations should be `#[inline(always)]`, so that they share the caller's vector instructions.
pub trait Regressions {
    fn size(&self) -> usize;

    /// Returns the product of regressors `u <= v`. The target counts as one more regressor, the last.
    fn entry(&self, u: usize, v: usize) -> Lanes;

    /// Returns a sum of squares that counts as zero.
    fn negligible(&self) -> f64;
}

/// Holds the Cholesky factors, with the target's row last.
pub struct Factored {
    size: usize,
    /// Holds the lower triangle by tiles, a row of tiles at a time; in a tile, a column at a time.
    tiles: Aligned,
    /// Holds the reciprocal of each pivot, or 0 where the regressor was dropped.
    inverses: Vec<Lanes>,
    /// Counts, in each lane, the regressors that were dropped though they are not dead.
    collinear: Lanes,
}

impl Factored {
    pub fn new(problem: &impl Regressions, cancel: &Cancel) -> Result<Self> {
        let size = problem.size();
        let rows = (problem.size() + 1).next_multiple_of(TILE);
        let tiles = Aligned::with_capacity(&[rows, rows + TILE, LANES / 2])?;
        let mut factored = Self { size, tiles, inverses: vec![[0.0; LANES]; rows], collinear: [0.0; LANES] };
        dispatch(Factoring { factored: &mut factored, problem, cancel })?;
        Ok(factored)
    }

    /// Returns by how much regressor `u` lowers the residual sum of squares that the earlier ones leave.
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

    #[inline(always)]
    fn coefficients(&self) -> Vec<Lanes> {
        let mut solution = vec![[0.0; LANES]; self.size];
        for u in (0..self.size).rev() {
            let mut sum = self.at(self.size, u);
            for v in (u + 1..self.size).rev() {
                let factor = self.at(v, u);
                let known = solution[v];
                sum = lanes(|l| sum[l] - factor[l] * known[l]);
            }
            let inverse = self.inverses[u];
            solution[u] = lanes(|l| sum[l] * inverse[l]);
        }
        solution
    }
}

/// Returns the coefficients in the first `used` lanes. Collinear regressors share their weight.
pub fn solve(problem: &impl Regressions, used: usize, cancel: &Cancel) -> Result<Vec<Lanes>> {
    let factored = Factored::new(problem, cancel)?;
    let size = problem.size();
    let mut solution = vectorised(
        #[inline(always)]
        || factored.coefficients(),
    );
    for lane in (0..used.min(LANES)).filter(|&lane| factored.collinear[lane] > 0.0) {
        cancel.check()?;
        let entry = |u: usize, v: usize| problem.entry(u, v)[lane];
        let alive: Vec<bool> = (0..size).map(|u| entry(u, u) > problem.negligible()).collect();
        let matrix =
            Mat::from_fn(size, size, |v, u| if u <= v && alive[u] && alive[v] { entry(u, v) } else { 0.0 });
        let shortest =
            solve_semidefinite(matrix.as_ref(), Mat::from_fn(size, 1, |u, _| entry(u, size)).as_ref())?;
        for u in 0..size {
            solution[u][lane] = shortest[(u, 0)];
        }
    }
    Ok(solution)
}

#[inline(always)]
fn place(v: usize, u: usize) -> usize {
    let top = v - v % TILE;
    top * (top + TILE) / 2 + u * TILE + v % TILE
}

struct Factoring<'a, R> {
    factored: &'a mut Factored,
    problem: &'a R,
    cancel: &'a Cancel,
}

impl<R: Regressions> WithSimd for Factoring<'_, R> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<()> {
        let Self { factored, problem, cancel } = self;
        let size = factored.size;
        let parts = size_of::<Lanes>() / size_of::<S::f64s>();
        for top in (0..=size).step_by(TILE) {
            cancel.check()?;
            for left in (0..=top).step_by(TILE) {
                for u in left..left + TILE {
                    for v in top..top + TILE {
                        factored.tiles.extend(&if u <= v && u < size && v <= size {
                            problem.entry(u, v)
                        } else {
                            [0.0; LANES]
                        });
                    }
                }
                for part in 0..parts {
                    factored.eliminate(simd, (top, left), part, problem.negligible());
                }
            }
        }
        Ok(())
    }
}

impl Factored {
    /// Turns the last tile of products into the factor's, for as many lanes as a vector holds.
    #[inline(always)]
    fn eliminate<S: Simd>(&mut self, simd: S, (top, left): (usize, usize), part: usize, negligible: f64) {
        let parts = size_of::<Lanes>() / size_of::<S::f64s>();
        let zero = simd.splat_f64s(0.0);
        let values = S::as_mut_simd_f64s(&mut self.tiles).0;
        let inverses =
            &mut S::as_mut_simd_f64s(self.inverses[left..left + TILE].as_flattened_mut()).0[..TILE * parts];
        let collinear = &mut S::as_mut_simd_f64s(&mut self.collinear).0[part];
        let shared = overlap(
            simd,
            &values[place(top, 0) * parts..],
            &values[place(left, 0) * parts..],
            left,
            parts,
            part,
        );
        let (earlier, own) = values.split_at_mut(place(top, left) * parts);
        let own = &mut own[..TILE * TILE * parts];
        let at = |v: usize, u: usize| (u * TILE + v) * parts + part;
        let corner = if left == top {
            None
        } else {
            Some(&earlier[place(left, left) * parts..][..TILE * TILE * parts])
        };
        // An array of its own, or the compiler keeps the sums of `overlap` in memory with it.
        let mut tile = [[zero; TILE]; TILE];
        for u in 0..TILE {
            for v in 0..TILE {
                tile[u][v] = simd.sub_f64s(own[at(v, u)], shared[u][v]);
            }
        }
        for u in 0..TILE {
            if corner.is_none() {
                inverses[u * parts + part] =
                    inverse_root(simd, tile[u][u], own[at(u, u)], negligible, collinear);
            }
            let inverse = inverses[u * parts + part];
            let kept = simd.greater_than_f64s(inverse, zero);
            for v in 0..TILE {
                tile[u][v] = simd.select_f64s(kept, simd.mul_f64s(tile[u][v], inverse), zero);
                own[at(v, u)] = tile[u][v];
            }
            for later in u + 1..TILE {
                let factor = simd.neg_f64s(corner.unwrap_or(own)[at(later, u)]);
                for v in 0..TILE {
                    tile[later][v] = simd.mul_add_e_f64s(factor, tile[u][v], tile[later][v]);
                }
            }
        }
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
fn inverse_root<S: Simd>(
    simd: S,
    pivot: S::f64s,
    square: S::f64s,
    negligible: f64,
    collinear: &mut S::f64s,
) -> S::f64s {
    let zero = simd.splat_f64s(0.0);
    let one = simd.splat_f64s(1.0);
    let alive = simd.greater_than_f64s(square, simd.splat_f64s(negligible));
    let distinct = simd.greater_than_f64s(pivot, simd.mul_f64s(square, simd.splat_f64s(RANK_TOLERANCE)));
    let kept = simd.and_m64s(alive, distinct);
    *collinear = simd.add_f64s(*collinear, simd.select_f64s(simd.xor_m64s(alive, kept), one, zero));
    simd.select_f64s(kept, simd.div_f64s(one, simd.sqrt_f64s(simd.select_f64s(kept, pivot, one))), zero)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::simd::testing::at_every_width;

    struct Waves;

    /// In lane 2 regressor 4 is dead, and in lane 5 regressor 7 is a twin of regressor 1.
    fn value(u: usize, lane: usize, r: usize) -> f64 {
        match (u, lane) {
            (10, _) => (0..10).map(|k| k as f64 * value(k, lane, r)).sum(),
            (4, 2) => 0.0,
            (7, 5) => value(1, 5, r),
            _ => (((u + 1 + lane) * r * r) as f64).sin(),
        }
    }

    impl Regressions for Waves {
        fn size(&self) -> usize {
            10
        }

        fn entry(&self, u: usize, v: usize) -> Lanes {
            lanes(|l| (0..40).map(|r| value(u, l, r) * value(v, l, r)).sum())
        }

        fn negligible(&self) -> f64 {
            0.0
        }
    }

    #[test]
    fn each_lane_finds_its_own_coefficients_and_twins_share_theirs() {
        at_every_width(|| {
            let found = solve(&Waves, LANES, &Cancel::default()).unwrap();
            for (u, lane) in ndarray::indices((10, LANES)) {
                let expected = match (u, lane) {
                    (4, 2) => 0.0,
                    (1 | 7, 5) => 4.0,
                    _ => u as f64,
                };
                assert!((found[u][lane] - expected).abs() < 1e-9, "regressor {u} in lane {lane}");
            }
        });
    }
}
