//! Regresses one side's matrices, all terms side by side, on the other side's.

use faer::{Mat, MatRef};

use super::Structure;
use super::unfolded::Observations;
use crate::band::{Band, Span};
use crate::estimate::iterate::Sweep;
use crate::estimate::whitening::whitener;
use crate::factors::{Factors, Pattern, Side};
use crate::support::dense::{leading_eigen, solve_semidefinite};
use crate::support::error::Result;
use crate::support::memory::ensure_room;
use crate::support::parallel::Cancel;

/// Holds one side's matrix in a Kronecker term, and the lag that the term reads.
pub(super) struct Term {
    pub lag: usize,
    pub matrix: Mat<f64>,
}

/// Holds a side's regressors times themselves, and its target times them.
pub(super) struct Products {
    pub moments: Mat<f64>,
    pub cross: Mat<f64>,
}

impl Products {
    /// Assembles the target's product with each term, and the product of each pair of terms `k <= l`.
    pub fn from_blocks(
        count: usize,
        with_target: impl Fn(usize) -> Result<Mat<f64>>,
        between: impl Fn(usize, usize) -> Result<Mat<f64>>,
    ) -> Result<Self> {
        let crosses: Vec<Mat<f64>> = (0..count).map(with_target).collect::<Result<_>>()?;
        let dim = crosses[0].nrows();
        let size = crosses[0].nrows() * count;
        let mut out = Self { moments: Mat::zeros(size, size), cross: Mat::zeros(dim, size) };
        for (l, cross) in crosses.iter().enumerate() {
            out.cross.as_mut().subcols_mut(l * dim, dim).copy_from(cross);
            for k in 0..=l {
                let block = between(k, l)?;
                out.moments.as_mut().submatrix_mut(l * dim, k * dim, dim, dim).copy_from(block.transpose());
                out.moments.as_mut().submatrix_mut(k * dim, l * dim, dim, dim).copy_from(block);
            }
        }
        Ok(out)
    }
}

pub(super) trait Sums: Send + Sync {
    /// Returns the mean sum of squares of the current period, and of each lag.
    fn squares(&self) -> &[f64];

    /// `others` holds the other side's matrix for each term, in the order of their lags.
    fn products(&self, side: Side, others: &[Term], cancel: &Cancel) -> Result<Products>;
}

pub(super) struct Regressions<'a> {
    sums: &'a dyn Sums,
    pattern: Pattern,
    structure: Structure,
    ridge: f64,
    cancel: &'a Cancel,
    /// For maximum likelihood, holds `W` with `W' W` the inverse covariance of the rows, and of the columns.
    pub whitening: Option<(&'a Observations, [Mat<f64>; 2])>,
}

impl<'a> Regressions<'a> {
    pub fn new(
        sums: &'a dyn Sums,
        pattern: Pattern,
        structure: Structure,
        ridge: f64,
        cancel: &'a Cancel,
    ) -> Result<Self> {
        let p = pattern.a[1].dim;
        let q = pattern.b[1].dim;
        let count = structure.lags * structure.terms;
        ensure_room(&[40, p.max(q) * count, p.max(q) * count])?;
        let pattern = pattern.with_terms(1 + count);
        let ridge = ridge / (p * q) as f64;
        Ok(Self { sums, pattern, structure, ridge, cancel, whitening: None })
    }

    /// Returns a start with each `A` flat, and each `B` the identity.
    pub fn flat(&self) -> Factors {
        Factors::flat(&self.pattern)
    }

    /// Returns the `B`s of `start`, with the best `A`s for them. Its own `A`s stay where those vanish.
    pub fn with_best_rows(&mut self, mut start: Factors) -> Result<Factors> {
        let (best, _) = self.update(Side::A, &start.b)?;
        for (a, best) in start.a.iter_mut().zip(best).filter(|(_, best)| best.dot(best) > 0.0) {
            *a = best;
        }
        Ok(start)
    }

    /// Returns one side's best matrices given the other's, and the criterion there.
    fn update(&mut self, side: Side, other: &[Band]) -> Result<(Vec<Band>, f64)> {
        let own = side as usize;
        let span = self.pattern.span(side, 1);
        let term =
            |(k, band): (usize, &Band)| Term { lag: 1 + k / self.structure.terms, matrix: band.to_dense() };
        let mut others: Vec<Term> = other[1..].iter().enumerate().map(term).collect();
        let rank = self.structure.rank[own];
        let Some((observations, whiteners)) = &self.whitening else {
            let Products { moments, cross } =
                self.penalised(self.sums.products(side, &others, self.cancel)?, &others);
            let mut best = full_regression(moments.as_ref(), cross.as_ref())?;
            if rank < span.dim {
                let (_, kept) = leading_eigen((&best * cross.transpose()).as_ref(), rank)?;
                best = &kept * (kept.transpose() * best);
            }
            let explained: f64 = (0..best.ncols()).map(|k| best.col(k).transpose() * cross.col(k)).sum();
            return Ok((self.bands(side, best.as_ref()), self.sums.squares()[0] - explained));
        };
        for other in others.iter_mut() {
            other.matrix = &whiteners[1 - own] * &other.matrix;
        }
        let (products, squares) =
            observations.whitened_products(side, &others, whiteners[1 - own].as_ref(), self.cancel)?;
        let Products { moments, cross } = self.penalised(products, &others);
        let mut best = match span == Span::full(span.dim) {
            true => full_regression(moments.as_ref(), cross.as_ref())?,
            false => banded_gls(span, moments.as_ref(), cross.as_ref(), whiteners[own].as_ref())?,
        };
        if rank < span.dim {
            best = canonical_projection(&best * cross.transpose(), &squares, rank, side)? * best;
        }
        let mixed = cross * best.transpose();
        let residual = squares - &mixed - mixed.transpose() + &best * moments * best.transpose();
        let whitener = whitener(residual.as_ref(), side)?;
        let criterion = (&whitener * residual * whitener.transpose()).diagonal().column_vector().sum();
        if let Some((_, whiteners)) = &mut self.whitening {
            whiteners[own] = whitener;
        }
        Ok((self.bands(side, best.as_ref()), criterion))
    }

    /// The penalty is on each lag's whole sum of Kronecker products, however that is split into terms.
    fn penalised(&self, mut products: Products, others: &[Term]) -> Products {
        let dim = products.cross.nrows();
        for (k, left) in others.iter().enumerate() {
            for (l, right) in others.iter().enumerate().filter(|(_, right)| right.lag == left.lag) {
                let x = &left.matrix;
                let y = &right.matrix;
                let overlap = match k == l {
                    true => x.squared_norm_l2(),
                    false => (0..x.ncols()).map(|j| x.col(j).transpose() * y.col(j)).sum(),
                };
                let penalty = self.ridge * self.sums.squares()[left.lag] * overlap;
                for i in 0..dim {
                    products.moments[(k * dim + i, l * dim + i)] += penalty;
                }
            }
        }
        products
    }

    fn bands(&self, side: Side, side_by_side: MatRef<f64>) -> Vec<Band> {
        let span = self.pattern.span(side, 1);
        let terms = (1..self.pattern.terms)
            .map(|term| Band::from_dense(span, side_by_side.subcols((term - 1) * span.dim, span.dim)));
        std::iter::once(Band::zeros(self.pattern.span(side, 0))).chain(terms).collect()
    }
}

impl Sweep for Regressions<'_> {
    fn rounding(&self) -> f64 {
        1e-14 * self.sums.squares()[0]
    }

    fn sweep(&mut self, from: &Factors, ceiling: f64) -> Result<Option<(Factors, f64)>> {
        let (b, criterion) = self.update(Side::B, &from.a)?;
        if criterion > ceiling {
            return Ok(None);
        }
        let (a, criterion) = self.update(Side::A, &b)?;
        Ok(Some((Factors { a, b }, criterion)))
    }
}

fn full_regression(moments: MatRef<f64>, cross: MatRef<f64>) -> Result<Mat<f64>> {
    Ok(solve_semidefinite(moments, cross.transpose())?.transpose().to_owned())
}

/// Takes a full regression to the likeliest one of a given rank, by way of its first canonical correlations.
fn canonical_projection(explained: Mat<f64>, total: &Mat<f64>, rank: usize, side: Side) -> Result<Mat<f64>> {
    let white = whitener(total.as_ref(), side)?;
    let (_, kept) = leading_eigen((&white * explained * white.transpose()).as_ref(), rank)?;
    let weights = white.transpose() * kept;
    let patterns = total * &weights;
    Ok(&patterns * solve_semidefinite((weights.transpose() * &patterns).as_ref(), weights.transpose())?)
}

/// With a band, correlated innovations tie the rows' regressions into one system.
fn banded_gls(
    span: Span,
    moments: MatRef<f64>,
    cross: MatRef<f64>,
    whitener: MatRef<f64>,
) -> Result<Mat<f64>> {
    let of_lag = |first: usize| span.entries(0..span.dim).map(move |(row, column)| (row, first + column));
    let entries: Vec<_> = (0..cross.ncols()).step_by(span.dim).flat_map(of_lag).collect();
    let count = entries.len();
    ensure_room(&[5, count, count])?;
    let precision = whitener.transpose() * whitener;
    let weighted = &precision * cross;
    let entry =
        |u: usize, v: usize| precision[(entries[u].0, entries[v].0)] * moments[(entries[u].1, entries[v].1)];
    let rhs = Mat::from_fn(count, 1, |u, _| weighted[entries[u]]);
    let solution = solve_semidefinite(Mat::from_fn(count, count, entry).as_ref(), rhs.as_ref())?;
    let mut best = Mat::zeros(cross.nrows(), cross.ncols());
    for (u, &place) in entries.iter().enumerate() {
        best[place] = solution[(u, 0)];
    }
    Ok(best)
}
