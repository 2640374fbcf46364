//! Provides large arrays of zeros in huge pages, which are far cheaper to fault in and to stream through.

use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;
use pulp::bytemuck::{cast_slice, cast_slice_mut};

use super::error::Result;
use super::memory::{Aligned, ensure_room};

const HUGE_PAGE: usize = 2 << 20;

/// Holds values that start on a cache line.
pub enum Pages {
    Heap(Aligned),
    Mapped { map: MmapMut, len: usize },
}

impl Pages {
    pub fn zeros(dims: &[usize]) -> Result<Self> {
        let len = ensure_room(dims)?;
        match (len >= HUGE_PAGE / size_of::<f64>()).then(|| mapped(len * size_of::<f64>())).flatten() {
            Some(map) => Ok(Self::Mapped { map, len }),
            None => Aligned::zeros(dims).map(Self::Heap),
        }
    }
}

#[cfg(target_os = "linux")]
fn mapped(bytes: usize) -> Option<MmapMut> {
    let map = MmapMut::map_anon(bytes.checked_next_multiple_of(HUGE_PAGE)?).ok()?;
    map.advise(memmap2::Advice::HugePage).ok().map(|()| map)
}

#[cfg(not(target_os = "linux"))]
fn mapped(_: usize) -> Option<MmapMut> {
    None
}

impl Deref for Pages {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        match self {
            Self::Heap(values) => values,
            Self::Mapped { map, len } => cast_slice(&map[..len * size_of::<f64>()]),
        }
    }
}

impl DerefMut for Pages {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        match self {
            Self::Heap(values) => values,
            Self::Mapped { map, len } => cast_slice_mut(&mut map[..*len * size_of::<f64>()]),
        }
    }
}
