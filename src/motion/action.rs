//! Poses, and the actions between them.

use crate::layout::VertexId;

/// Where an agent can be between two steps: a vertex, and what else decides its actions from there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Pose(u32);

impl Pose {
    /// The pose that is numbered as `vertex` is. Unless the model is turning, that is its
    /// [point](super::Model::point).
    #[inline]
    pub const fn at(vertex: VertexId) -> Self {
        Self(vertex.index() as u32)
    }

    #[inline]
    pub const fn new(index: usize) -> Self {
        Self(index as u32)
    }

    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// Its vertex in the graph of poses, of which [`Self::at`] is the inverse.
    #[inline]
    pub(super) const fn node(self) -> VertexId {
        VertexId::new(self.0)
    }
}

/// What an agent does in one step: a wait, or a move to the next pose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Action {
    pub from: Pose,
    pub to: Pose,
}

impl Action {
    #[inline]
    pub const fn wait(pose: Pose) -> Self {
        Self { from: pose, to: pose }
    }

    #[inline]
    pub fn is_wait(self) -> bool {
        self.from == self.to
    }
}
