//! The band of the frames' Gram matrix that a pattern of coefficients needs.

use super::covariance;
use super::frames::Frames;
use super::normal::NormalEquations;
use super::series::Series;
use super::table::{Nearby, Table};
use crate::band::{Band, Span};
use crate::factors::{Factors, Pattern, Side};
use crate::support::error::{Result, ensure};
use crate::support::parallel::Cancel;
use crate::support::simd::{Lanes, dot};

/// Everything the objective depends on. Once it is built, nothing costs time in `n`.
pub struct Gram {
    tables: Vec<Table>,
    /// The table of the target with each term's source.
    with_target: [usize; 2],
    /// The table of the sources of terms `x <= y`, at `x + y`.
    between: [usize; 3],
    pattern: Pattern,
    equations: usize,
    total: f64,
    /// The mean sum of squares of a cell in each term's source: the unit of the ridge.
    source_scale: [f64; 2],
}

impl Gram {
    /// For `pattern` and every narrower one.
    pub fn banded(frames: &Frames, pattern: Pattern, cancel: &Cancel) -> Result<Self> {
        let (f, h) = (&frames.present, &frames.past);
        let [rows, columns] = [pattern.a, pattern.b].map(|[now, lag]| {
            let with_target = now.union(Span::two_sided(now.dim, 0));
            [with_target.cross(with_target), with_target.cross(lag), lag.cross(lag)]
        });
        let table = |k: usize, left, right| Table::new(left, right, rows[k], columns[k], cancel);
        let tables = vec![table(0, f, f)?, table(1, f, h)?, table(2, h, h)?];
        let squares = [f, h].map(|stack| stack.sum_of_squares());
        Ok(Self {
            tables,
            with_target: [0, 1],
            between: [0, 1, 2],
            pattern,
            equations: f.count,
            total: squares[0],
            source_scale: squares.map(|sum| sum / (f.p * f.q) as f64),
        })
    }

    /// For least squares with no present term and full matrices, which needs every product of two cells.
    pub(crate) fn dense_lag(x: Series, pattern: Pattern, cancel: &Cancel) -> Result<Self> {
        ensure(x.n >= 2, || format!("a lag needs at least 2 observations, not {}", x.n))?;
        let (cells, scale) = (x.cells(), 1.0 / x.n as f64);
        let (rows, columns) = (pattern.a[1], pattern.b[1]);
        let [cross, square] = covariance::products(x, x.n - 1, cells, cancel)?;
        let source_scale = (0..cells).map(|k| square[k * cells + k]).sum::<f64>() / cells as f64;
        Ok(Self {
            tables: vec![
                Table::from_dense(&cross, false, rows, columns)?,
                Table::from_dense(&square, true, rows, columns)?,
            ],
            with_target: [0; 2],
            between: [1; 3],
            pattern,
            equations: x.n - 1,
            total: scale * dot(&x.values[cells..], &x.values[cells..]),
            source_scale: [0.0, source_scale],
        })
    }

    /// For the diagonal model, whose sources are `W0 F V0'` and `W1 H V1'`.
    pub fn diagonal(frames: &Frames, weights: &Factors, cancel: &Cancel) -> Result<Self> {
        let (f, (p, q)) = (&frames.present, frames.shape());
        let fits = weights.a.iter().all(|w| w.span.dim == p) && weights.b.iter().all(|v| v.span.dim == q);
        ensure(fits, || format!("the weight matrices do not fit a series of {p} x {q}"))?;
        let now = &f.weighted(&weights.a[0], &weights.b[0], cancel)?;
        let lag = &frames.past.weighted(&weights.a[1], &weights.b[1], cancel)?;
        let pattern = Pattern::diagonal((p, q));
        let pairs = [(f, now), (f, lag), (now, now), (now, lag), (lag, lag)];
        let tables =
            pairs.iter().map(|(left, right)| Table::new(left, right, pattern.a[0], pattern.b[0], cancel));
        Ok(Self {
            tables: tables.collect::<Result<_>>()?,
            with_target: [0, 1],
            between: [2, 3, 4],
            pattern,
            equations: f.count,
            total: f.sum_of_squares(),
            source_scale: [now, lag].map(|stack| stack.sum_of_squares() / (p * q) as f64),
        })
    }

    /// The widest pattern that this serves.
    pub fn pattern(&self) -> Pattern {
        self.pattern
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.pattern.a[1].dim, self.pattern.b[1].dim)
    }

    /// The number of frames, which is the number of equations for each cell.
    pub fn equations(&self) -> usize {
        self.equations
    }

    /// How many products are kept, which is about the work of half a sweep.
    pub fn stored(&self) -> usize {
        self.tables.iter().map(Table::stored).sum()
    }

    /// The objective with no coefficients.
    pub fn total(&self) -> f64 {
        self.total
    }

    pub(crate) fn ensure_covers(&self, pattern: &Pattern) -> Result<()> {
        let own = self.pattern;
        let covered = (0..2).all(|k| own.a[k].covers(pattern.a[k]) && own.b[k].covers(pattern.b[k]));
        ensure(covered, || "the bands are wider than those for which the moments were gathered".into())
    }

    /// For each row from `first` on, the product of its target cell in `column` with a cell of a term's source.
    #[inline(always)]
    pub(crate) fn with_target(&self, first: usize, column: usize, (term, cell): (usize, Nearby)) -> Lanes {
        self.tables[self.with_target[term]].get(first, Nearby { offset: 0, column }, cell)
    }

    /// For each row from `first` on, the product of two source cells, each given with its term.
    #[inline(always)]
    pub(crate) fn between(&self, first: usize, x: (usize, Nearby), y: (usize, Nearby)) -> Lanes {
        let (x, y) = if x.0 <= y.0 { (x, y) } else { (y, x) };
        self.tables[self.between[x.0 + y.0]].get(first, x.1, y.1)
    }

    /// The weight of `|B ⊗ A|^2` in each term for a relative `ridge`.
    pub(crate) fn penalties(&self, ridge: f64) -> [f64; 2] {
        self.source_scale.map(|scale| ridge * scale)
    }

    /// The regressions for the rows of one side's matrices, given the `other` side's.
    pub(crate) fn normal_equations(
        &self,
        pattern: &Pattern,
        side: Side,
        other: &[Band; 2],
        ridge: f64,
    ) -> NormalEquations {
        let spans = pattern.spans(side);
        let block = |x: usize, y: usize| {
            let wanted = spans[x].cross(spans[y]);
            let wanted = if x == y { wanted.from(0) } else { wanted };
            self.tables[self.between[x + y]].contract(side, &other[x].cross(&other[y]), wanted)
        };
        let penalties = self.penalties(ridge);
        NormalEquations {
            unknowns: (0..2).flat_map(|term| pattern.offsets(side, term).map(move |d| (term, d))).collect(),
            blocks: [block(0, 0), block(0, 1), block(1, 1)],
            rhs: [0, 1].map(|k| self.tables[self.with_target[k]].contract(side, &other[k], spans[k])),
            ridge: [0, 1].map(|k| penalties[k] * other[k].dot(&other[k])),
            negligible: 1e-40 * self.total,
        }
    }

    /// The sum of squared residuals at `factors`, with no penalty.
    pub fn residual_sum(&self, pattern: &Pattern, factors: &Factors) -> Result<f64> {
        self.ensure_covers(pattern)?;
        let factors = factors.within(pattern);
        let equations = self.normal_equations(pattern, Side::A, &factors.b, 0.0);
        Ok((self.total - equations.explained_by(&factors.a)?).max(0.0))
    }
}
