//! Who takes up which place.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::motion::{Claim, Place};

/// The claims of agents, each of which goes by an `A`.
pub(in crate::fleet) struct Occupancy<A>(FxHashMap<Place, SmallVec<[(Claim, A); 1]>>);

impl<A> Default for Occupancy<A> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<A: Clone + PartialEq> Occupancy<A> {
    pub fn with_capacity(places: usize) -> Self {
        Self(FxHashMap::with_capacity_and_hasher(places, Default::default()))
    }

    pub fn add(&mut self, agent: &A, claims: impl Iterator<Item = Claim>) {
        for claim in claims {
            let here = self.0.entry(claim.place).or_default();
            if here.last().is_none_or(|(last, holder)| *last != claim || holder != agent) {
                here.push((claim, agent.clone()));
            }
        }
    }

    pub fn remove(&mut self, agent: &A, claims: impl Iterator<Item = Claim>) {
        for claim in claims {
            self.0.entry(claim.place).or_default().retain(|(_, holder)| holder != agent);
        }
    }

    /// The agents that are in the way of `claims`, perhaps more than once.
    pub fn rivals(&self, claims: impl Iterator<Item = Claim>) -> impl Iterator<Item = &A> {
        claims.flat_map(|claim| {
            let here = self.0.get(&claim.place).into_iter().flatten();
            here.filter(move |(other, _)| other.excludes(claim)).map(|(_, agent)| agent)
        })
    }

    /// As [`Self::overlaps`], but where one agent has a place alone that the others would share, it is paired with each.
    pub fn clashes(&self) -> Vec<Vec<A>> {
        let mut clashes = Vec::new();
        for here in self.0.values().filter(|here| here.len() > 1) {
            let Some((_, owner)) = here.iter().find(|(claim, _)| claim.convoy == Claim::ALONE) else {
                clashes.extend(overlap(here));
                continue;
            };
            let others: SmallVec<[_; 4]> = here.iter().filter(|(_, agent)| agent != owner).cloned().collect();
            match overlap(&others) {
                Some(_) => clashes.extend(overlap(here)),
                None => clashes.extend(others.into_iter().map(|(_, other)| vec![owner.clone(), other])),
            }
        }
        clashes
    }

    /// The agents of each place that does not admit them all. Each agent must have been added at once.
    pub fn overlaps(&self) -> impl Iterator<Item = Vec<A>> {
        self.0.values().filter_map(|here| overlap(here))
    }
}

fn overlap<A: Clone + PartialEq>(here: &[(Claim, A)]) -> Option<Vec<A>> {
    let ((first, _), others) = here.split_first()?;
    others.iter().find(|(other, _)| other.excludes(*first))?;
    let mut agents: Vec<_> = here.iter().map(|(_, agent)| agent.clone()).collect();
    agents.dedup();
    (agents.len() > 1).then_some(agents)
}
