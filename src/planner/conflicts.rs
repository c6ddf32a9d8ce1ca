//! Lists the conflicts between paths, exactly.

use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::instance::{action_at, places};
use crate::motion::{self, Action, Claim, Floor, Model, Place, Pose, Transit};

const NOBODY: u32 = u32::MAX;

/// What an agent's action in one step does that another may not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Use {
    Ends(Place),
    Passes(Transit),
    Holds(Claim),
}

impl Use {
    #[inline]
    pub fn is_made_by(self, model: &Model, action: Action) -> bool {
        match self {
            Self::Ends(place) => model.place(action.to) == place,
            Self::Passes(transit) => model.transit(action) == transit,
            Self::Holds(claim) => model.claims(action).contains(&claim),
        }
    }
}

/// One agent's part in a conflict, in the step that ends at `time`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Side {
    pub agent: u32,
    pub time: u32,
    pub uses: Use,
}

/// Two sides that cannot both stay. The first is never the earlier.
pub(super) type Conflict = [Side; 2];

#[inline]
fn conflict(
    floor: Floor,
    (a, first): (usize, Action),
    (b, second): (usize, Action),
    time: usize,
) -> Option<Conflict> {
    let kind = floor.conflict(first, second)?;
    let [first, second] = [first, second].map(|action| floor.model.transit(action));
    let side = |agent: usize, time: usize, uses| Side { agent: agent as u32, time: time as u32, uses };
    Some(match kind {
        motion::Conflict::Vertex => [a, b].map(|agent| side(agent, time, Use::Ends(first.to))),
        motion::Conflict::Swap => [side(a, time, Use::Passes(first)), side(b, time, Use::Passes(second))],
        motion::Conflict::Follows => {
            [side(a, time, Use::Ends(first.to)), side(b, time - 1, Use::Ends(first.to))]
        }
        motion::Conflict::Leads => {
            [side(b, time, Use::Ends(second.to)), side(a, time - 1, Use::Ends(second.to))]
        }
        motion::Conflict::Section(own, other) => {
            [side(a, time, Use::Holds(own)), side(b, time, Use::Holds(other))]
        }
    })
}

/// Appends the conflicts between two agents' paths in steps 1 to `horizon`.
pub(super) fn between(
    floor: Floor,
    (a, path_a): (usize, &[Pose]),
    (b, path_b): (usize, &[Pose]),
    horizon: usize,
    found: &mut Vec<Conflict>,
) {
    for time in 1..=horizon {
        if let Some(conflict) =
            conflict(floor, (a, action_at(path_a, time)), (b, action_at(path_b, time)), time)
        {
            found.push(conflict);
        }
    }
}

/// Finds conflicts among many paths in time linear in their length.
#[derive(Default)]
pub(super) struct Detector {
    actions: Vec<Action>,
    /// The agents that touch each place, as linked lists: the first link, and each link's agent and next.
    first: Vec<u32>,
    links: Vec<(u32, u32)>,
    /// By agent: the latest that it was compared with.
    compared: Vec<u32>,
}

impl Detector {
    /// Appends every conflict of two agents in the steps that end at `times`, earliest first.
    pub fn pairs<'p>(
        &mut self,
        floor: Floor,
        paths: impl Iterator<Item = &'p [Pose]> + Clone,
        times: RangeInclusive<usize>,
        found: &mut Vec<Conflict>,
    ) {
        for time in times {
            self.load(floor, paths.clone(), time);
            self.compared.clear();
            for (agent, &action) in self.actions.iter().enumerate() {
                self.compared.push(agent as u32);
                for place in places(floor, action) {
                    let mut link = std::mem::replace(&mut self.first[place.index()], self.links.len() as u32);
                    self.links.push((agent as u32, link));
                    while let Some(&(other, next)) = self.links.get(link as usize) {
                        let other = other as usize;
                        if std::mem::replace(&mut self.compared[other], agent as u32) != agent as u32 {
                            found.extend(conflict(
                                floor,
                                (agent, action),
                                (other, self.actions[other]),
                                time,
                            ));
                        }
                        link = next;
                    }
                }
            }
            self.unload(floor);
        }
    }

    /// The moves of a closed cycle, where the rule forbids it. The paths have no other conflict.
    pub fn rotation<'p>(
        &mut self,
        floor: Floor,
        paths: impl Iterator<Item = &'p [Pose]> + Clone,
        mut times: RangeInclusive<usize>,
    ) -> Option<SmallVec<[Side; 2]>> {
        if !floor.rule.minds_cycles() {
            return None;
        }
        times.find_map(|time| {
            self.load(floor, paths.clone(), time);
            for (agent, action) in (0..).zip(&self.actions) {
                self.first[floor.model.place(action.from).index()] = agent;
            }
            let cycle = (0..self.actions.len()).find_map(|agent| self.cycle_through(floor, agent, time));
            self.unload(floor);
            cycle
        })
    }

    /// Follows the leaders of `agent`, and unlinks them so that no chain is walked twice.
    fn cycle_through(&mut self, floor: Floor, agent: usize, time: usize) -> Option<SmallVec<[Side; 2]>> {
        let transit = |agent: usize| floor.model.transit(self.actions[agent]);
        let mut chain = SmallVec::<[usize; 8]>::from_slice(&[agent]);
        let leader_goes_to = |place: Place| {
            let leader =
                Some(std::mem::replace(&mut self.first[place.index()], NOBODY)).filter(|&it| it != NOBODY)?;
            chain.push(leader as usize);
            Some(transit(leader as usize).to)
        };
        let side = |&agent: &usize| Side {
            agent: agent as u32,
            time: time as u32,
            uses: Use::Passes(transit(agent)),
        };
        floor
            .rule
            .forbids_cycle(transit(agent), usize::MAX, leader_goes_to)
            .then(|| chain.iter().map(side).collect())
    }

    /// How many steps from the first, at most `horizon`, are free of every conflict.
    pub fn clear_steps<'p>(
        &mut self,
        floor: Floor,
        paths: impl Iterator<Item = &'p [Pose]> + Clone,
        horizon: usize,
    ) -> usize {
        let mut found = Vec::new();
        let is_clear = |&time: &usize| {
            self.pairs(floor, paths.clone(), time..=time, &mut found);
            found.is_empty() && self.rotation(floor, paths.clone(), time..=time).is_none()
        };
        (1..=horizon).take_while(is_clear).count()
    }

    fn load<'p>(&mut self, floor: Floor, paths: impl Iterator<Item = &'p [Pose]>, time: usize) {
        self.actions.extend(paths.map(|path| action_at(path, time)));
        self.first.resize(floor.model.place_count(), NOBODY);
    }

    fn unload(&mut self, floor: Floor) {
        self.links.clear();
        for action in self.actions.drain(..) {
            places(floor, action).for_each(|place| self.first[place.index()] = NOBODY);
        }
    }
}
