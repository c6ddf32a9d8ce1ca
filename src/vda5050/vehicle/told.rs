//! What the server has last said of an agent.

use crate::grpc::pb::{self, AgentCondition};
use crate::vda5050::roadmap::{NodeId, Point, Roadmap, Spot};

pub(super) struct Release {
    /// Never empty.
    pub nodes: Vec<NodeId>,
    pub sequence: u64,
    pub manoeuvres: Vec<pb::Manoeuvre>,
}

impl Release {
    pub fn node(&self, number: u64) -> Option<NodeId> {
        self.nodes.get(usize::try_from(number.checked_sub(self.sequence)?).ok()?).copied()
    }
}

/// One agent's part of a reply or a push.
#[derive(Clone, Copy, Default)]
pub(in crate::vda5050) struct News<'a> {
    pub release: Option<&'a pb::Release>,
    pub status: Option<&'a pb::AgentStatus>,
    /// `None` in a push, which has no previews.
    pub preview: Option<&'a [pb::Location]>,
}

#[derive(Default)]
pub(super) struct Told {
    /// `None` when it has nothing to drive or to do.
    pub release: Option<Release>,
    pub preview: Vec<NodeId>,
    /// The floor that the server keeps for it. Empty when that is not known, or is off the lanes.
    pub way: Vec<NodeId>,
    pub off_lanes: Option<Point>,
    /// Where the actions that are handed out run.
    pub goal: Option<pb::Location>,
    /// The server waits for it to report rest.
    pub stop: bool,
    pub is_cancelled: bool,
    pub condition: AgentCondition,
}

impl Told {
    pub fn note(&mut self, News { release, status, preview }: News, roadmap: &Roadmap) {
        self.condition = status.map(pb::AgentStatus::condition).unwrap_or_default();
        self.is_cancelled = status.is_some_and(|status| status.cancelling);
        self.stop = release.is_some_and(|release| release.stop);
        self.release = release.and_then(|release| {
            let nodes: Option<Vec<_>> = release.vertices.iter().map(|vertex| roadmap.at(vertex)).collect();
            let nodes = nodes.filter(|nodes| !nodes.is_empty())?;
            Some(Release { nodes, sequence: release.sequence, manoeuvres: release.manoeuvres.clone() })
        });
        if let Some(release) = release.filter(|release| !release.stop && !release.goal_actions.is_empty()) {
            self.goal = release.vertices.last().cloned();
        }
        match &self.release {
            _ if self.condition == AgentCondition::Unconfirmed => self.way.clear(),
            // One that rests on a lane keeps both ends, though its release has only the first.
            Some(release) if release.nodes.len() > 1 => self.way.clone_from(&release.nodes),
            _ => {}
        }
        if let Some(path) = preview {
            self.preview = path.iter().map_while(|vertex| roadmap.at(vertex)).collect();
        }
    }

    /// The server has taken a report of rest, which has ended the release.
    pub fn note_rest(&mut self, spot: Spot, point: Option<Point>) {
        (self.release, self.stop) = (None, false);
        (self.way, self.off_lanes) = match spot {
            Spot::On(node) => (vec![node], None),
            Spot::Between(source, target) => (vec![source, target], None),
            Spot::Near(_) => (Vec::new(), point),
        };
    }

    /// Whether somebody is in its way, or an operator wants it to stop. After a restart its base is still its own.
    pub fn must_stop_at_once(&self) -> bool {
        self.is_cancelled || (self.stop && self.condition != AgentCondition::Unconfirmed)
    }
}
