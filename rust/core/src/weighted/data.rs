//! Holds the observations in blocks, shortened to as many frames as a period has variables.

use faer::{Mat, MatRef};

use super::block::{Block, FRAMES};
use crate::factors::Factors;
use crate::moments::Sources;
use crate::support::dense::{cholesky, self_product, view};
use crate::support::error::Result;
use crate::support::memory::ensure_room;
use crate::support::parallel::{self, Cancel};

/// Keeps repeated and constant series from stopping the factorisation.
const JITTER: f64 = 1e-13;
/// Partial sums are kept for this many runs of blocks, whatever the number of threads.
const TASKS: usize = 16;

/// Holds a block for the current period and one for each lag, of the same frames.
pub type Terms = Vec<Block>;

pub struct Data {
    /// Holds frames with the moments of the observations.
    pub all: Vec<Terms>,
    /// The blocks from here on are zero in every lag.
    pub predictable: usize,
}

impl Data {
    pub fn new(x: &Sources, cancel: &Cancel) -> Result<Self> {
        let terms = x.terms.len();
        let cells = x.now().cells();
        let periods = x.now().n;
        let size = terms * cells;
        ensure_room(&[5, size, periods.min(size) + FRAMES])?;
        let lags_first = x.side_by_side(&(1..terms).chain([0]).collect::<Vec<_>>())?;
        if periods > size {
            let moments = self_product(lags_first.view().transpose(), x.scale(), size, cancel)?;
            let moments = view(&moments, size, size);
            let lift = |i: usize, j: usize| if i == j { JITTER * moments[(i, i)] + 1e-100 } else { 0.0 };
            if let Some(factor) =
                cholesky(Mat::from_fn(size, size, |i, j| moments[(i, j)] + lift(i, j)).as_ref())
            {
                let all = blocks(factor.L().transpose(), 1.0, x.shape());
                return Ok(Self { all, predictable: (size - cells).div_ceil(FRAMES) });
            }
        }
        let all = blocks(lags_first.view(), x.scale().sqrt(), x.shape());
        Ok(Self { predictable: all.len(), all })
    }
}

/// Makes blocks from a row per frame, which holds the lags and then the current period.
fn blocks(frames: MatRef<f64>, scale: f64, shape: (usize, usize)) -> Vec<Terms> {
    let count = frames.nrows();
    let cells = shape.0 * shape.1;
    let terms = frames.ncols() / cells;
    let block = |first: usize, term: usize| {
        let line = |cell: usize| {
            let column = frames.col((term + terms - 1) % terms * cells + cell);
            std::array::from_fn(|l| if first + l < count { scale * column[first + l] } else { 0.0 })
        };
        Block::from_lines(shape, (0..cells).map(line))
    };
    (0..count).step_by(FRAMES).map(|first| (0..terms).map(|term| block(first, term)).collect()).collect()
}

/// Returns a block for each of `blocks`, by its number.
pub fn each(blocks: &[Terms], make: &(dyn Fn(usize) -> Block + Sync)) -> Vec<Block> {
    parallel::map(blocks.len(), blocks.len() * blocks[0][0].lines().len() * 256, make)
}

/// Returns `X_t` less every term of the model.
pub fn residuals(blocks: &[Terms], factors: &Factors) -> Vec<Block> {
    each(blocks, &|index| {
        let terms = blocks[index].iter().zip(factors.a.iter().zip(&factors.b));
        terms.fold(blocks[index][0].clone(), |left, (source, (a, b))| left.plus(-1.0, &source.between(a, b)))
    })
}

/// Returns the sum over the blocks of `part`, which takes a block's number and gives equally many values.
pub fn sum_over(
    blocks: &[Terms],
    cancel: &Cancel,
    part: &(dyn Fn(usize) -> Vec<f64> + Sync),
) -> Result<Vec<f64>> {
    let add = |sum: Vec<f64>, part: Vec<f64>| sum.iter().zip(part).map(|(x, y)| x + y).collect();
    let tasks = TASKS.min(blocks.len());
    let work = blocks.len() * blocks[0][0].lines().len() * FRAMES * 8;
    let parts: Vec<Option<Vec<f64>>> = parallel::map(tasks, work, |task| {
        (task..blocks.len()).step_by(tasks).take_while(|_| cancel.check().is_ok()).map(part).reduce(add)
    });
    cancel.check()?;
    Ok(parts.into_iter().flatten().reduce(add).unwrap_or_default())
}
