//! Leads agents apart whose bodies are too close, one leg at a time.
//!
//! A leg conflicts with nobody but those that its agent is too close to, and ends further from each of them that
//! it does not end clear of. So no pair becomes too close that was not, and the legs come to an end.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashSet};

use super::{is_ready, within_own_claims};
use crate::fleet::agents::{Agent, Leg, Roster};
use crate::fleet::drive::{Scene, run_of};
use crate::fleet::floor::{Floor, Occupancy};
use crate::fleet::safety::Check;
use crate::motion::{Action, Claim};

/// A trial follows two bodies millimetre by millimetre, and the reply waits for it.
const TRIALS_IN_A_TICK: usize = 16;
/// Reports whose headings are never quite the same would fill the list.
const REMEMBERED_TRIALS: usize = 64;
/// An agent that is too close to more is left until some of them have gone.
const MOST_PARTNERS: usize = 16;

/// Agents are given by their roster indices.
pub(super) struct Parting {
    pub legs: Vec<(usize, Leg)>,
    /// Whether some trials were left for the next tick.
    pub has_more: bool,
}

/// A leg that is safe as far as the agent's `partners` go.
struct Candidate {
    agent: usize,
    partners: Vec<usize>,
    leg: Leg,
    /// The lowest is best.
    rank: (usize, bool, bool, i64),
}

impl Parting {
    pub fn choose(roster: &mut Roster, scene: Scene, overlaps: &[Vec<usize>], check: &Check) -> Self {
        let (floor, mut trials, mut candidates) = (scene.floor, 0, Vec::new());
        for (agent, partners) in partners(overlaps) {
            let can_part = |&other: &usize| is_only_too_close(&roster[agent], &roster[other], floor);
            if !is_ready(&roster[agent], scene) || !partners.iter().all(can_part) {
                continue;
            }
            for leg in ways_off(&roster[agent], floor) {
                let Some(rank) = rank(leg, agent, &partners, roster, floor) else { continue };
                let key = fingerprint(leg, agent, &partners, roster);
                let known = roster[agent].findings.partings.iter().find(|(tried, _)| *tried == key);
                let is_safe = known.map(|&(_, is_safe)| is_safe).unwrap_or_else(|| {
                    trials += 1;
                    trials <= TRIALS_IN_A_TICK && try_out(leg, key, agent, &partners, roster, floor, check)
                });
                candidates.extend(is_safe.then(|| Candidate {
                    agent,
                    partners: partners.clone(),
                    leg,
                    rank,
                }));
            }
        }
        Self { legs: best_of(candidates, roster, floor), has_more: trials > TRIALS_IN_A_TICK }
    }
}

/// Each overlapping agent, with those that it overlaps.
fn partners(overlaps: &[Vec<usize>]) -> BTreeMap<usize, Vec<usize>> {
    let mut partners = BTreeMap::<_, Vec<_>>::new();
    for group in overlaps {
        for &agent in group {
            let others = group.iter().filter(|&&other| other != agent).take(MOST_PARTNERS + 1);
            partners.entry(agent).or_default().extend(others);
        }
    }
    partners.retain(|_, others| {
        others.sort_unstable();
        others.dedup();
        others.len() <= MOST_PARTNERS
    });
    partners
}

/// Whether the other stands still, and only their bodies are in each other's way.
fn is_only_too_close(agent: &Agent, other: &Agent, floor: &Floor) -> bool {
    other.way.released() == 0 && agent.way.actions().all(|action| shares_no_rule(action, other, floor))
}

/// Whether it takes no vertex, zone or crossing that the other has.
fn shares_no_rule(action: Action, other: &Agent, floor: &Floor) -> bool {
    let is_rule = |claim: &Claim| !floor.model().is_for_bodies(claim.place);
    !floor
        .claims(action)
        .filter(is_rule)
        .any(|own| floor.claims_of(&other.way).any(|claim| claim.excludes(own)))
}

fn ways_off(agent: &Agent, floor: &Floor) -> Vec<Leg> {
    if agent.way.stranded_on().is_some() {
        return Vec::from_iter(
            within_own_claims(agent, floor).and_then(|(leg, is_open)| is_open.then_some(leg)),
        );
    }
    let model = floor.model();
    let is_fit =
        |&action: &Action| !model.is_turn(action) && !model.is_passing(action.to) && floor.is_open(action);
    let leg = |action: Action| Leg { action, vertex: model.vertex(action.to), round: Leg::OWN_ROUND };
    model.moves(model.plain(agent.way.pose_after(0))).filter(is_fit).map(leg).collect()
}

/// `None` if the leg brings the agent no further. It is best to end clear of all, where it may stay, and soon.
fn rank(
    leg: Leg,
    agent: usize,
    partners: &[usize],
    roster: &Roster,
    floor: &Floor,
) -> Option<(usize, bool, bool, i64)> {
    let (way, mut left) = (&roster[agent].way, 0);
    for other in partners.iter().map(|&other| &roster[other]) {
        let from = |vertex| floor.distance(vertex, other.way.position());
        let stays_close = other.way.actions().any(|action| floor.clash(Action::wait(leg.action.to), action));
        let gains = way.towards().is_some() || from(leg.vertex) > from(way.position());
        if (stays_close && !gains) || !shares_no_rule(leg.action, other, floor) {
            return None;
        }
        left += usize::from(stays_close);
    }
    let millimetres = (1000.0 * floor.distance(way.position(), leg.vertex)) as i64;
    // One that has somewhere to go would have driven anyway.
    Some((left, !floor.model().may_park(leg.action.to), roster[agent].job().is_none(), millimetres))
}

fn fingerprint(leg: Leg, agent: usize, partners: &[usize], roster: &Roster) -> u64 {
    let stance = |&index: &usize| {
        let way = &roster[index].way;
        (way.pose_after(0), way.heading().map(f64::to_bits), way.astride().map(|lane| lane.leg.action.to))
    };
    FxBuildHasher.hash_one((leg.action.to, stance(&agent), Vec::from_iter(partners.iter().map(stance))))
}

/// Asks the safety check about the agent's leg and its partners alone, and remembers the answer.
fn try_out(
    leg: Leg,
    key: u64,
    agent: usize,
    partners: &[usize],
    roster: &mut Roster,
    floor: &Floor,
    check: &Check,
) -> bool {
    roster[agent].way.push(leg);
    roster[agent].steer(1, floor);
    let run = run_of(&roster[agent], 1, floor);
    let is_safe = partners.iter().all(|&other| check.leads_apart(&run, &run_of(&roster[other], 0, floor)));
    drop(run);
    let agent = &mut roster[agent];
    agent.way.drop_unreleased();
    if agent.findings.partings.len() >= REMEMBERED_TRIALS {
        agent.findings.partings.clear();
    }
    agent.findings.partings.push((key, is_safe));
    is_safe
}

/// The best that conflict with nobody else, nor with each other. Of two partners, only one moves at a time.
fn best_of(mut candidates: Vec<Candidate>, roster: &Roster, floor: &Floor) -> Vec<(usize, Leg)> {
    let claims = candidates.iter().flat_map(|candidate| floor.claims(candidate.leg.action));
    let places: FxHashSet<_> = claims.map(|claim| claim.place).collect();
    let mut occupancy = Occupancy::with_capacity(places.len());
    for (index, agent) in roster.iter().enumerate().take_while(|_| !places.is_empty()) {
        occupancy.add(&index, floor.claims_of(&agent.way).filter(|claim| places.contains(&claim.place)));
    }
    candidates.sort_by_key(|candidate| candidate.rank);
    let (mut moving, mut legs) = (FxHashSet::default(), Vec::new());
    for Candidate { agent, partners, leg, .. } in candidates {
        let is_party = |other: &usize| *other == agent || partners.contains(other);
        if !partners.iter().chain([&agent]).any(|party| moving.contains(party))
            && occupancy.rivals(floor.claims(leg.action)).all(is_party)
        {
            occupancy.add(&agent, floor.claims(leg.action));
            moving.insert(agent);
            legs.push((agent, leg));
        }
    }
    legs
}
