//! Whether a robot that turns by quarters can do as it is told.

use super::{Fault, Foul, Move};
use crate::fleet::MoveAction;
use crate::layout::Layout;
use crate::sim::robots::Compass;

/// `told` is the order's action, and the heading that it gives for afterwards. Returns that action.
pub(in crate::sim) fn judge_action(
    layout: &Layout,
    given: Move,
    heading: Compass,
    told: Option<(MoveAction, f64)>,
) -> Result<MoveAction, Foul> {
    let (action, told_heading) = told.ok_or(given.foul(Fault::NoAction))?;
    let drives = given.from != given.to;
    if drives && Compass::of_lane(layout, given.from, given.to) != heading {
        Err(given.foul(Fault::SentAskew))
    } else if drives != (action == MoveAction::Forward) || told_heading != heading.after(action).radians() {
        Err(given.foul(Fault::ToldAWrongAction))
    } else {
        Ok(action)
    }
}
