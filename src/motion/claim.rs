//! Places, and the ways in which two actions in one step can clash over them.
//!
//! Every pose stands on one place: its vertex, or its zone of vertices. One agent may follow another
//! into such a place, as the [`MotionRule`] allows. An action may also claim sections, which it holds
//! for the whole step.

/// Something that agents take turns on. The places that poses stand on are numbered as their first
/// vertex is, and the sections come after the last vertex.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Place(u32);

impl Place {
    /// Stands for any place that is not known, and differs from all that are.
    pub const ELSEWHERE: Self = Self(u32::MAX);

    #[inline]
    pub const fn new(index: usize) -> Self {
        Self(index as u32)
    }

    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A hold on a section.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Claim {
    pub place: Place,
    /// Claims of one convoy share the section, unless that is [`Self::ALONE`].
    pub convoy: u8,
}

impl Claim {
    pub const ALONE: u8 = 0;

    #[inline]
    pub fn excludes(self, other: Self) -> bool {
        self.place == other.place && (self.convoy != other.convoy || self.convoy == Self::ALONE)
    }

    /// The first two that exclude each other, of the claims of two actions. Those are sorted, with one for each place.
    #[inline]
    pub fn first_clash(mut own: &[Self], mut others: &[Self]) -> Option<(Self, Self)> {
        while let ([a, ..], [b, ..]) = (own, others) {
            if a.excludes(*b) {
                return Some((*a, *b));
            }
            (own, others) =
                (&own[usize::from(a.place.0 <= b.place.0)..], &others[usize::from(b.place.0 <= a.place.0)..]);
        }
        None
    }
}

/// The places that an action stands on at its start and at its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Transit {
    pub from: Place,
    pub to: Place,
}

/// Why two actions cannot be taken in the same step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Conflict {
    /// They end on one place.
    Vertex,
    /// They exchange places.
    Swap,
    /// The first enters the place that the second leaves.
    Follows,
    /// The second enters the place that the first leaves.
    Leads,
    /// The first's claim, and the second's.
    Section(Claim, Claim),
}

/// Which joint moves are allowed, beyond "no shared place and no swap".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MotionRule {
    /// The paper's rule: an agent may follow another, and a closed cycle may move at once.
    #[default]
    Rotation,
    /// An agent may enter a place that another leaves in the same tick, but no cycle may close.
    Following,
    /// An agent may enter only a place that is empty at the start of the tick.
    Vacant,
}

impl MotionRule {
    /// The part of [`Floor::conflict`](super::Floor::conflict) that concerns where agents stand.
    #[inline]
    pub(crate) fn conflict(self, a: Transit, b: Transit) -> Option<Conflict> {
        match (a.to == b.from, b.to == a.from) {
            _ if a.to == b.to => Some(Conflict::Vertex),
            (true, _) if self.forbids_following() => Some(Conflict::Follows),
            (_, true) if self.forbids_following() => Some(Conflict::Leads),
            (true, true) => Some(Conflict::Swap),
            _ => None,
        }
    }

    /// Whether a place must stay empty for a step between two agents.
    #[inline]
    pub(crate) fn forbids_following(self) -> bool {
        self == Self::Vacant
    }

    /// Whether a cycle can be at fault although no two of its moves are.
    #[inline]
    pub(crate) fn minds_cycles(self) -> bool {
        self == Self::Following
    }

    /// Whether `transit` closes a cycle that the rule forbids. `next` leads from a place to the next one
    /// along the others' moves, which may loop elsewhere: so it gives up after `longest` of them.
    #[inline]
    pub(crate) fn forbids_cycle(
        self,
        transit: Transit,
        longest: usize,
        mut next: impl FnMut(Place) -> Option<Place>,
    ) -> bool {
        let mut ahead = transit.to;
        let mut step = || {
            ahead = next(ahead).filter(|&beyond| beyond != ahead && beyond != transit.to)?;
            Some(ahead)
        };
        self.minds_cycles() && std::iter::from_fn(&mut step).take(longest).any(|at| at == transit.from)
    }
}
