//! Every vertex's distance to one goal.

use crate::layout::VertexId;

/// The distance of a vertex from which the goal cannot be reached. Adding a path's cost to it
/// cannot overflow.
pub(crate) const UNREACHABLE: u32 = 1 << 30;

/// A smaller table is not worth packing: it stays in the processor's cache.
const FEWEST_VERTICES_TO_PACK: usize = 1 << 14;
const BLOCK: usize = 16;

/// As few bytes a vertex as the distances allow.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum DistanceTable {
    /// `u16::MAX` stands for [`UNREACHABLE`].
    Narrow(Box<[u16]>),
    Wide(Box<[u32]>),
    Packed(Box<Packed>),
}

/// Little over a byte a vertex, since vertices with near numbers mostly have near distances.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Packed {
    /// The least distance in each block of vertices.
    bases: Box<[u16]>,
    /// What each vertex adds to that, or `u8::MAX` if it is an exception.
    offsets: Box<[u8]>,
    /// Sorted by vertex.
    exceptions: Box<[(u32, u16)]>,
}

impl Packed {
    fn new(distances: &[u16]) -> Option<Self> {
        let mut bases = Vec::with_capacity(distances.len().div_ceil(BLOCK));
        let mut offsets = Vec::with_capacity(distances.len());
        let mut exceptions = Vec::new();
        for (first, block) in (0..).step_by(BLOCK).zip(distances.chunks(BLOCK)) {
            let (least, most) =
                block.iter().fold((u16::MAX, 0), |(least, most), &next| (least.min(next), most.max(next)));
            bases.push(least);
            offsets.extend(block.iter().map(|distance| (distance - least).min(u8::MAX.into()) as u8));
            if most - least >= u8::MAX.into() {
                let numbered = (first..).zip(block.iter().copied());
                exceptions.extend(numbered.filter(|(_, distance)| distance - least >= u8::MAX.into()));
            }
        }
        let is_smaller = exceptions.len() < distances.len() / BLOCK;
        is_smaller.then(|| Self {
            bases: bases.into(),
            offsets: offsets.into(),
            exceptions: exceptions.into(),
        })
    }

    fn get(&self, index: usize) -> u16 {
        match self.offsets[index] {
            u8::MAX => {
                self.exceptions[self.exceptions.partition_point(|exception| (exception.0 as usize) < index)].1
            }
            offset => self.bases[index / BLOCK] + u16::from(offset),
        }
    }
}

impl DistanceTable {
    pub(super) fn compact(distances: Vec<u32>) -> Self {
        if distances.iter().all(|&distance| distance < u32::from(u16::MAX) || distance == UNREACHABLE) {
            Self::Narrow(distances.iter().map(|&distance| distance.min(u16::MAX.into()) as u16).collect())
        } else {
            Self::Wide(distances.into())
        }
    }

    /// The same distances, packed if that saves memory.
    pub(super) fn packed(self) -> Self {
        match &self {
            Self::Narrow(distances) if distances.len() >= FEWEST_VERTICES_TO_PACK => {
                Packed::new(distances).map_or(self, |packed| Self::Packed(packed.into()))
            }
            _ => self,
        }
    }

    #[inline]
    pub(crate) fn get(&self, vertex: VertexId) -> u32 {
        let narrow = match self {
            Self::Narrow(distances) => distances[vertex.index()],
            Self::Packed(packed) => packed.get(vertex.index()),
            Self::Wide(distances) => return distances[vertex.index()],
        };
        if narrow == u16::MAX { UNREACHABLE } else { narrow.into() }
    }

    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Narrow(distances) => size_of_val(&**distances),
            Self::Wide(distances) => size_of_val(&**distances),
            Self::Packed(packed) => {
                size_of_val(&*packed.bases) + packed.offsets.len() + size_of_val(&*packed.exceptions)
            }
        }
    }
}
