//! Constraints, and the actions that a set of them leaves to one agent.

use crate::motion::{Action, Claim, Model, Transit};
use crate::planner::conflicts::{Side, Use};

/// Forbids one side of a conflict or, for disjoint splitting, requires it.
#[derive(Clone, Copy)]
pub(super) struct Constraint {
    pub side: Side,
    pub is_required: bool,
}

#[derive(Clone, Copy)]
enum Rule {
    Forbid(Use),
    Require(Use),
    /// Another agent must make this claim.
    KeepClear(Claim),
}

/// The constraints that bind one agent, by time.
#[derive(Default)]
pub(super) struct Rules {
    by_time: Vec<Vec<Rule>>,
}

impl Rules {
    pub fn load(&mut self, agent: usize, constraints: impl Iterator<Item = Constraint>) {
        self.by_time.iter_mut().for_each(Vec::clear);
        for Constraint { side: Side { agent: bound, time, uses }, is_required } in constraints {
            match (bound as usize == agent, is_required, uses) {
                (true, true, _) => self.push(time, Rule::Require(uses)),
                (true, false, _) => self.push(time, Rule::Forbid(uses)),
                (false, false, _) => {}
                // What one agent must do, no other may get in the way of.
                (false, true, Use::Ends(_)) => self.push(time, Rule::Forbid(uses)),
                (false, true, Use::Holds(claim)) => self.push(time, Rule::KeepClear(claim)),
                (false, true, Use::Passes(Transit { from, to })) => {
                    self.push(time, Rule::Forbid(Use::Ends(to)));
                    self.push(time - 1, Rule::Forbid(Use::Ends(from)));
                    self.push(time, Rule::Forbid(Use::Passes(Transit { from: to, to: from })));
                }
            }
        }
    }

    fn push(&mut self, time: u32, rule: Rule) {
        if self.by_time.len() <= time as usize {
            self.by_time.resize_with(time as usize + 1, Vec::new);
        }
        self.by_time[time as usize].push(rule);
    }

    /// Whether the agent may take this action in the step that ends at `time`. Its start is a wait at time 0.
    #[inline]
    pub fn allow(&self, model: &Model, action: Action, time: usize) -> bool {
        self.by_time.get(time).into_iter().flatten().all(|&rule| match rule {
            Rule::Forbid(uses) => !uses.is_made_by(model, action),
            Rule::Require(uses) => uses.is_made_by(model, action),
            Rule::KeepClear(claim) => !model.claims(action).iter().any(|own| own.excludes(claim)),
        })
    }
}
