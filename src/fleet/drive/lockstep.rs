//! Lockstep: each tick is one round, and gives a move or a wait to every agent at rest.

use std::sync::Arc;
use std::time::Duration;

use super::{Command, Drive, Round, Scene, pin, release_checked};
use crate::fleet::agents::{Agent, Findings, Roster};
use crate::fleet::safety::{Check, Violation};
use crate::fleet::{AgentId, Move, Release};
use crate::layout::VertexId;
use crate::planner;

/// A rotation that has failed for one part in this many of `hold_after` gives way to single moves.
const ROTATION_PATIENCE: u32 = 4;

/// An agent whose move waits for another's.
pub(in crate::fleet) struct Follower {
    leader: AgentId,
    target: VertexId,
    is_in_cycle: bool,
    /// For how long the leader is known not to have cleared the target.
    blocked_for: Duration,
}

impl Follower {
    pub fn new(leader: AgentId, target: VertexId, is_in_cycle: bool) -> Self {
        Self { leader, target, is_in_cycle, blocked_for: Duration::ZERO }
    }

    pub fn leader(&self) -> &AgentId {
        &self.leader
    }

    pub fn is_in_cycle(&self) -> bool {
        self.is_in_cycle
    }
}

pub(super) struct Lockstep {
    hold_after: Duration,
    no_rotation_until: Duration,
}

impl Lockstep {
    pub fn new(hold_after: Duration) -> Self {
        Self { hold_after, no_rotation_until: Duration::ZERO }
    }

    /// A failed rotation does not tell who is broken, so it excuses nobody. But long before anyone is
    /// held for it, rotation is forbidden: the sound agents then move or wait, and only the broken one balks.
    fn judge(&mut self, agent: &mut Agent, now: Duration) {
        let follower = agent.follows.take();
        let blocked_for = follower.as_ref().map_or(Duration::ZERO, |follower| follower.blocked_for);
        if !follower.is_some_and(|follower| follower.is_in_cycle) {
            return agent.watchdog.balk(blocked_for, self.hold_after);
        }
        agent.watchdog.balk(Duration::ZERO, self.hold_after);
        let (balked_for, patience) = (agent.watchdog.driving_for(), self.hold_after / ROTATION_PATIENCE);
        if balked_for >= patience && balked_for.saturating_sub(blocked_for) < patience {
            self.no_rotation_until = now.saturating_add(self.hold_after);
        }
    }
}

impl Drive for Lockstep {
    fn takes_progress(&self) -> bool {
        false
    }

    fn stride(&self) -> usize {
        1
    }

    fn release_length(&self) -> usize {
        0
    }

    fn is_unreported(&self, agent: &Agent) -> bool {
        agent.way.released() > 0
    }

    fn release(&self, _: &Agent) -> Option<Release> {
        None
    }

    fn step_within(&self, _: &Roster, _: Scene, _: bool) -> Option<Duration> {
        None
    }

    fn note_reports(&mut self, findings: &Findings, elapsed: Duration, roster: &mut Roster, scene: Scene) {
        let graph = scene.floor.graph();
        for index in 0..roster.len() {
            roster[index].way.drop_unreleased();
            let is_blocked = roster[index].follows.as_ref().is_some_and(|follower| {
                let leader = roster.index_of(&follower.leader).map(|leader| roster[leader].way.position());
                leader.is_some_and(|position| graph.place(position) == graph.place(follower.target))
            });
            if let Some(follower) = roster[index].follows.as_mut().filter(|_| is_blocked) {
                follower.blocked_for = follower.blocked_for.saturating_add(elapsed);
            }
        }
        findings.stayed.iter().for_each(|&index| self.judge(&mut roster[index], scene.clock.now));
    }

    fn outlook(&self, agent: &Agent, Scene { floor, clock }: Scene) -> planner::Agent {
        let acting = agent.job().filter(|_| agent.is_acting(floor)).map(|job| agent.stay_for(job, clock.now));
        let stay = agent.busy_for(clock.now).saturating_add(acting.unwrap_or_default());
        agent.bound_for(agent.job(), pin(stay, 0, clock), floor)
    }

    fn forbids_rotation(&self, now: Duration) -> bool {
        now < self.no_rotation_until
    }

    fn is_round_due(&self, _: &Roster, _: Scene) -> bool {
        true
    }

    fn command(
        &mut self,
        round: &Round,
        roster: &mut Roster,
        scene: Scene,
        check: &Check,
    ) -> Result<Command, Violation> {
        round.queue(scene.clock.tick, roster, scene.floor);
        for ((&index, leader), is_in_cycle) in
            round.planned.iter().zip(round.leaders).zip(in_cycles(round.leaders))
        {
            roster[index].follows = leader.map(|leader| {
                let leader = Arc::clone(&roster[round.planned[leader as usize]].id);
                Follower::new(leader, roster[index].way.end(), is_in_cycle)
            });
        }
        let at_rest: Vec<_> = (0..roster.len()).filter(|&index| is_at_rest(&roster[index])).collect();
        if scene.floor.has_bodies() {
            // Nobody follows, so the moves are releases of one leg, which are safe under any timing.
            let lengths = roster.iter().map(|agent| agent.way.planned()).collect();
            let checked = release_checked(lengths, roster, scene, check);
            checked.inspect_err(|_| roster.iter_mut().for_each(|agent| agent.way.drop_unreleased()))?;
        }
        let mut command = Command { moves: Vec::with_capacity(at_rest.len()), ..Command::default() };
        for index in at_rest {
            let agent = &mut roster[index];
            agent.way.release(1);
            command.stride = command.stride.max(agent.way.released());
            command.moves.push(agent.next_move(scene));
        }
        Ok(command)
    }

    fn all_wait(&self, roster: &Roster, scene: Scene) -> Command {
        let at_rest = roster.iter().filter(|agent| is_at_rest(agent));
        Command { moves: at_rest.map(|agent| agent.next_move(scene)).collect(), ..Command::default() }
    }
}

fn is_at_rest(agent: &Agent) -> bool {
    agent.way.released() == 0 && agent.doubt.is_none()
}

impl Agent {
    /// Its one leg, or else a wait.
    pub fn next_move(&self, Scene { floor, clock }: Scene) -> Move {
        Move {
            agent: Arc::clone(&self.id),
            source: self.way.position(),
            target: self.way.end(),
            after: self.follows.as_ref().map(|follower| Arc::clone(&follower.leader)),
            wait: self.wait(clock.tick),
            steering: self.way.steering().first().copied(),
            turning: floor.action_along(&self.way),
            actions: None,
        }
    }
}

/// Nobody has two followers, so whoever is not in a cycle is in a chain that starts with an agent that has none.
fn in_cycles(leaders: &[Option<u32>]) -> Vec<bool> {
    let mut is_followed = vec![false; leaders.len()];
    leaders.iter().flatten().for_each(|&leader| is_followed[leader as usize] = true);
    let mut in_cycle = is_followed.clone();
    for last in (0..leaders.len()).filter(|&agent| !is_followed[agent]) {
        let chain = std::iter::successors(leaders[last], |&ahead| leaders[ahead as usize]);
        chain.for_each(|ahead| in_cycle[ahead as usize] = false);
    }
    in_cycle
}
