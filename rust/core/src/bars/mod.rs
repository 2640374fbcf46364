//! Provides the loops over rows that reading bars needs. What a stamp means is the caller's business: it
//! comes as a table with an entry for each distinct stamp, and results go into arrays that the caller has
//! made.

pub mod gaps;
pub mod prices;
pub mod rank;
pub mod sums;
pub mod survey;
pub mod text;

use crate::support::error::{Result, ensure};

const TILE: usize = 128;

/// Holds bars as columns. Symbols and stamps are numbered from 0, stamps in order of time.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    symbol: &'a [u32],
    stamp: &'a [u32],
    volume: &'a [f64],
    symbols: usize,
}

impl<'a> Rows<'a> {
    pub fn new(symbol: &'a [u32], stamp: &'a [u32], volume: &'a [f64], symbols: usize) -> Result<Self> {
        ensure(symbol.len() == stamp.len() && stamp.len() == volume.len(), || {
            "the columns of the bars differ in length".into()
        })?;
        Ok(Self { symbol, stamp, volume, symbols })
    }

    /// Visits the rows of each symbol in their order. Where they come symbol by symbol, it takes a few stamps
    /// of each in turn, so that what is written by stamp stays in the cache.
    #[inline(always)]
    fn in_tiles(self, stamps: usize, mut visit: impl FnMut(usize)) {
        let mut runs = Vec::new();
        for run in self.symbol.chunk_by(|a, b| a == b) {
            let start = runs.last().map_or(0, |&(_, stop)| stop);
            runs.push((start, start + run.len()));
            if runs.len() > self.symbol.len() / TILE {
                runs = vec![(0, self.symbol.len())];
                break;
            }
        }
        let step = TILE * (runs.len() * stamps).div_ceil(self.symbol.len().max(1)).max(1);
        for limit in (step..stamps).step_by(step).chain([usize::MAX]) {
            for (next, stop) in &mut runs {
                while next < stop && (self.stamp[*next] as usize) < limit {
                    visit(*next);
                    *next += 1;
                }
            }
        }
    }

    /// Returns each row's symbol, stamp and volume.
    fn iter(self) -> impl Iterator<Item = (usize, usize, f64)> + 'a {
        let codes = self.symbol.iter().zip(self.stamp);
        codes.zip(self.volume).map(|((&symbol, &stamp), &volume)| (symbol as usize, stamp as usize, volume))
    }
}
