//! The actions of an agent's goal, and the evidence of whether each has run.
//!
//! A vehicle lists its actions until it gets a new order, and it gets none before the server has stored their
//! ends. So an action is sent again only where a vehicle that has kept its memory shows that it never started.

use serde_json::Value;

use crate::grpc::pb::{self, ActionOutcome};
use crate::vda5050::messages::{ActionState, Dialect, Instant, Stage, State, shorten};
use crate::vda5050::outbox::{Outbox, is_greeting, is_our_order};

/// At one goal, as the API states.
const MOST_ACTIONS: usize = 16;

enum Progress {
    /// No vehicle has it.
    Unsent,
    /// It was handed out before we took the fleet, so the vehicle may have it.
    Inherited,
    Sent {
        id: String,
        order: String,
        update: i64,
        /// The order that the vehicle showed then.
        shown: String,
    },
    /// It stays until the server has stored that.
    Ended { outcome: ActionOutcome, detail: String },
}

struct Task {
    action: pb::Action,
    progress: Progress,
    was_waiting: bool,
    has_started: bool,
    /// The vehicle has shown an order that was under way without it.
    was_lacking: bool,
}

/// What is known of a vehicle that has come to rest.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    /// Whether we have cancelled its order, which fails even the actions that have not started.
    pub was_cancelled: bool,
    pub may_be_at_goal: bool,
}

#[derive(Default)]
pub(super) struct Tasks {
    tasks: Vec<Task>,
    /// The ids that the vehicle may know from an order that was taken back.
    used_ids: Vec<String>,
}

impl Task {
    fn listed<'a>(&self, state: &'a State) -> Option<&'a ActionState> {
        state.actions().rfind(|listed| match &self.progress {
            Progress::Sent { id, .. } => listed.action_id == *id,
            Progress::Inherited => listed.action_id.starts_with(&self.action.action_id),
            Progress::Unsent | Progress::Ended { .. } => false,
        })
    }

    fn is_out(&self) -> bool {
        matches!(self.progress, Progress::Sent { .. } | Progress::Inherited)
    }

    fn end(&mut self, outcome: ActionOutcome, detail: &str) {
        self.progress = Progress::Ended { outcome, detail: shorten(detail) };
    }

    /// For one that the vehicle does not list. `looks_done` if its load says that the goal's work has begun.
    fn never_arrived(&self, state: &State, evidence: Evidence, looks_done: bool) -> bool {
        let lists_others = || state.actions().any(|other| Instant::of_id(&other.action_id).is_none());
        is_our_order(&state.order_id)
            && !self.was_waiting
            && !self.has_started
            && match &self.progress {
                Progress::Sent { order, update, .. } => {
                    state.order_id != *order || state.order_update_id < *update
                }
                _ if is_greeting(&state.order_id) => true,
                // Some vehicles wipe the list in manual mode, and keep the order's id.
                _ => lists_others() || (!evidence.may_be_at_goal && (self.was_lacking || !looks_done)),
            }
    }
}

impl Tasks {
    /// Follows the server's list of those that are handed out.
    pub fn follow(&mut self, open: &[pb::Action], are_inherited: bool) {
        let is_open = |task: &Task| open.iter().any(|action| action.action_id == task.action.action_id);
        self.tasks.retain(|task| is_open(task) || matches!(task.progress, Progress::Ended { .. }));
        for action in open {
            if !self.tasks.iter().any(|task| task.action.action_id == action.action_id) {
                let progress = if are_inherited { Progress::Inherited } else { Progress::Unsent };
                self.tasks.push(Task {
                    action: action.clone(),
                    progress,
                    was_waiting: false,
                    has_started: false,
                    was_lacking: false,
                });
            }
        }
    }

    /// Another controller may have had the fleet, and have sent what we have not.
    pub fn doubt_unsent(&mut self) {
        for task in self.tasks.iter_mut().filter(|task| matches!(task.progress, Progress::Unsent)) {
            task.progress = Progress::Inherited;
        }
    }

    pub fn has_unsent(&self) -> bool {
        self.tasks.iter().any(|task| matches!(task.progress, Progress::Unsent))
    }

    pub fn has_inherited(&self) -> bool {
        self.tasks.iter().any(|task| matches!(task.progress, Progress::Inherited))
    }

    pub fn has_any_out(&self) -> bool {
        self.tasks.iter().any(Task::is_out)
    }

    /// Whether the vehicle's list of actions is still needed as evidence.
    pub fn is_pending(&self) -> bool {
        self.tasks.iter().any(|task| !matches!(task.progress, Progress::Unsent))
    }

    /// Puts the unsent ones into this update of an order.
    pub fn send(
        &mut self,
        order: &str,
        update: i64,
        (dialect, state): (Dialect, &State),
        out: &mut Outbox,
    ) -> Vec<Value> {
        let mut actions = Vec::new();
        for task in self.tasks.iter_mut().filter(|task| matches!(task.progress, Progress::Unsent)) {
            let mut id = task.action.action_id.clone();
            if self.used_ids.contains(&id) || state.actions().any(|listed| listed.action_id == id) {
                id = format!("{id}.{}", out.unique());
            }
            actions.push(dialect.action(&task.action, &id));
            task.progress =
                Progress::Sent { id, order: order.to_owned(), update, shown: state.order_id.clone() };
        }
        actions
    }

    /// Ends those that the vehicle says have ended.
    pub fn note(&mut self, state: &State, evidence: Evidence) {
        self.read(state, evidence, false);
    }

    /// Unless it `is_final`, an order with another try of an inherited action may still be on its way.
    fn read(&mut self, state: &State, evidence: Evidence, is_final: bool) {
        for task in &mut self.tasks {
            // Another bridge has had the vehicle meanwhile, and may have sent it under another id.
            if let Progress::Sent { order, shown, .. } = &task.progress
                && is_our_order(&state.order_id)
                && ![order, shown].contains(&&state.order_id)
            {
                task.progress = Progress::Inherited;
            }
            let Some(listed) = task.listed(state) else {
                task.was_lacking |= task.is_out() && state.has_nodes();
                continue;
            };
            let was_only_waiting = task.was_waiting && !task.has_started && !evidence.may_be_at_goal;
            match listed.stage {
                Stage::Waiting => task.was_waiting = true,
                Stage::Started => task.has_started = true,
                Stage::Finished => task.end(ActionOutcome::Finished, &listed.result_description),
                Stage::Failed if evidence.was_cancelled && was_only_waiting => {}
                Stage::Failed if !is_final && matches!(task.progress, Progress::Inherited) => {}
                Stage::Failed => {
                    let id = Some(listed.action_id.clone());
                    let error = state.errors.iter().find(|error| error.reference("actionId") == id);
                    let detail =
                        error.map_or_else(|| listed.result_description.clone(), |error| error.describe());
                    task.end(ActionOutcome::Failed, &detail);
                }
            }
        }
    }

    /// The vehicle has refused an order for this action, so no other order would do better.
    pub fn refuse(&mut self, action_id: &str, cause: &str) -> bool {
        let is_it = |task: &Task| matches!(&task.progress, Progress::Sent { id, .. } if id == action_id);
        let Some(refused) = self.tasks.iter().position(is_it) else { return false };
        for (index, task) in self.tasks.iter_mut().enumerate().filter(|(_, task)| task.is_out()) {
            if index == refused {
                task.end(ActionOutcome::Failed, cause);
            } else {
                task.end(ActionOutcome::Cancelled, "the vehicle refused another action of its goal");
            }
        }
        true
    }

    /// Decides the rest, for a vehicle that has dropped its order and has no other on its way.
    pub fn conclude(&mut self, state: &State, evidence: Evidence) {
        self.read(state, evidence, true);
        let first = self.tasks.iter().find(|task| task.is_out());
        let looks_done = first.is_some_and(|task| state.looks_as_after(&task.action.action_type));
        for task in self.tasks.iter_mut().filter(|task| task.is_out()) {
            let has_not_run = match task.listed(state) {
                Some(listed) => listed.stage == Stage::Failed,
                None => task.never_arrived(state, evidence, looks_done),
            };
            if has_not_run {
                if task.was_waiting || matches!(task.progress, Progress::Sent { .. }) {
                    self.used_ids.push(task.action.action_id.clone());
                }
                (task.progress, task.was_waiting, task.was_lacking) = (Progress::Unsent, false, false);
            } else {
                task.end(ActionOutcome::Unknown, "the vehicle has forgotten its order");
            }
        }
        let excess = self.used_ids.len().saturating_sub(MOST_ACTIONS);
        self.used_ids.drain(..excess);
    }

    /// For a vehicle that is taken away with its order.
    pub fn abandon(&mut self) {
        for task in self.tasks.iter_mut().filter(|task| task.is_out()) {
            task.end(ActionOutcome::Unknown, "the vehicle has left its order's way");
        }
    }

    pub fn ends<'a>(&'a self, agent: &'a str) -> impl Iterator<Item = pb::EndAction> + 'a {
        self.tasks.iter().filter_map(|task| match &task.progress {
            Progress::Ended { outcome, detail } => Some(pb::EndAction {
                agent_id: agent.to_owned(),
                action_id: task.action.action_id.clone(),
                outcome: (*outcome).into(),
                detail: detail.clone(),
            }),
            _ => None,
        })
    }

    pub fn note_stored(&mut self, action_id: &str) {
        self.tasks.retain(|task| task.action.action_id != action_id);
    }
}
