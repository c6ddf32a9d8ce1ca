//! Every vertex's distance to one goal.

use crate::layout::VertexId;

/// The distance of a vertex from which the goal cannot be reached. Adding a path's cost to it
/// cannot overflow.
pub(crate) const UNREACHABLE: u32 = 1 << 30;

/// Two bytes a vertex where the distances fit, and four where they do not.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum DistanceTable {
    /// `u16::MAX` stands for [`UNREACHABLE`].
    Narrow(Box<[u16]>),
    Wide(Box<[u32]>),
}

impl DistanceTable {
    pub(super) fn compact(distances: Vec<u32>) -> Self {
        if distances.iter().all(|&distance| distance < u32::from(u16::MAX) || distance == UNREACHABLE) {
            Self::Narrow(distances.iter().map(|&distance| distance.min(u16::MAX.into()) as u16).collect())
        } else {
            Self::Wide(distances.into())
        }
    }

    #[inline]
    pub(crate) fn get(&self, vertex: VertexId) -> u32 {
        match self {
            Self::Narrow(distances) => match distances[vertex.index()] {
                u16::MAX => UNREACHABLE,
                distance => distance.into(),
            },
            Self::Wide(distances) => distances[vertex.index()],
        }
    }

    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Narrow(distances) => size_of_val(&**distances),
            Self::Wide(distances) => size_of_val(&**distances),
        }
    }
}
