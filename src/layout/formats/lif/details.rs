//! What one entry of a node's or an edge's vehicle properties has to be passed on to that type.

use crate::layout::formats::document::Value;
use crate::layout::formats::notes::Notes;
use crate::layout::roadmap::{EdgeProperties, ListedAction, NodeProperties, Requirement, Rotation};
use crate::layout::rules::normalised;
use crate::layout::{ActionSpec, Blocking, Json, LaneRule, LayoutError, Orientation, VertexRule, limits};

/// Of one entry. With this, a page of the roadmap stays within what a client takes by default.
const MAX_ACTION_BYTES: usize = 256 << 10;

/// `rule` is that of the same entry. Exporters write a node's deviations in either place.
pub(super) fn of_node(
    [entry, position]: [Value<'_>; 2],
    rule: &VertexRule,
    name: &str,
    notes: &mut Notes,
) -> NodeProperties {
    let mut deviation = |key| amount(entry, key, name, notes).or_else(|| amount(position, key, name, notes));
    NodeProperties {
        heading: rule.heading.map(normalised),
        allowed_deviation: deviation("allowedDeviationXY"),
        allowed_heading_deviation: deviation("allowedDeviationTheta"),
        actions: actions(entry, name, notes),
    }
}

/// All but the trajectory. `rule` is that of the same entry, whose reader has warned of what is faulty in it.
pub(super) fn of_edge(entry: Value<'_>, rule: &LaneRule, name: &str, notes: &mut Notes) -> EdgeProperties {
    let rotation = |key| {
        let word = entry.peek(key).next()?.keyword(&["NONE", "CW", "CCW", "BOTH"]).ok()?;
        Some(match word {
            "NONE" => Rotation::None,
            "CW" => Rotation::Clockwise,
            "CCW" => Rotation::Anticlockwise,
            _ => Rotation::Both,
        })
    };
    EdgeProperties {
        trajectory: None,
        max_speed: rule.max_speed,
        orientation: rule.orientation.map(|orientation| match orientation {
            Orientation::Tangential(angle) => Orientation::Tangential(normalised(angle)),
            Orientation::Global(angle) => Orientation::Global(normalised(angle)),
        }),
        rotation_allowed: entry.peek("rotationAllowed").next().and_then(|flag| flag.flag().ok()),
        rotation_at_source: rotation("rotationAtStartNodeAllowed"),
        rotation_at_target: rotation("rotationAtEndNodeAllowed"),
        max_rotation_speed: amount(entry, "maxRotationSpeed", name, notes),
        min_height: amount(entry, "minHeight", name, notes),
        max_height: amount(entry, "maxHeight", name, notes),
        actions: actions(entry, name, notes),
    }
}

fn amount(owner: Value<'_>, key: &str, name: &str, notes: &mut Notes) -> Option<f64> {
    let faulty = "a faulty deviation, height or rotation speed is not passed on to vehicles";
    notes.or_explain(owner.optional(key, Value::not_negative), faulty, name)
}

/// A faulty one gets a warning and no error, since a fleet that drives no such vehicles has no use for it.
fn actions(entry: Value<'_>, name: &str, notes: &mut Notes) -> Vec<ListedAction> {
    const FAULTY: &str =
        "a faulty action is not passed on, so a vehicle may leave out what is required there";
    let listed = notes.or_explain(entry.optional("actions", Value::items), FAULTY, name);
    let mut bytes = 0;
    let read = |given| {
        let action = action(given).and_then(|action| {
            bytes += action.spec.bytes();
            limits::check(bytes, MAX_ACTION_BYTES, "bytes of actions").map(|()| Some(action))
        });
        notes.or_explain(action, FAULTY, name)
    };
    listed.into_iter().flatten().filter_map(read).collect()
}

fn action(action: Value<'_>) -> Result<ListedAction, LayoutError> {
    let action_type = action.require("actionType")?.exact_text()?;
    limits::check(action_type.len(), ActionSpec::MAX_TYPE_BYTES, "bytes in an `actionType`")?;
    let blocking =
        action.optional("blockingType", |word| word.keyword(&["NONE", "SOFT", "HARD", "SINGLE"]))?;
    let parameter = |parameter: Value<'_>| {
        let key = parameter.require("key")?.exact_text()?.to_owned();
        let value = parameter.all("value").next().ok_or_else(|| parameter.error("`value` is missing"))?;
        Ok((key, Json::new(&value.json()).map_err(|cause| value.error(format!("`value` {cause}")))?))
    };
    let spec = ActionSpec {
        action_type: action_type.to_owned(),
        blocking: match blocking {
            Some("NONE") => Blocking::None,
            Some("SOFT") => Blocking::Soft,
            Some("SINGLE") => Blocking::Single,
            _ => Blocking::Hard,
        },
        parameters: action.list("actionParameters")?.map(parameter).collect::<Result<_, LayoutError>>()?,
        description: action.optional("actionDescription", Value::exact_text)?.unwrap_or_default().to_owned(),
    };
    Ok(ListedAction { spec, requirement: requirement(action)? })
}

/// The drafts of LIF have a flag in place of the three words.
fn requirement(action: Value<'_>) -> Result<Option<Requirement>, LayoutError> {
    let word =
        action.optional("requirementType", |word| word.keyword(&["REQUIRED", "CONDITIONAL", "OPTIONAL"]))?;
    Ok(match (word, action.optional("required", Value::flag)?) {
        (Some("REQUIRED"), _) | (None, Some(true)) => Some(Requirement::Required),
        (Some("CONDITIONAL"), _) => Some(Requirement::Conditional),
        (Some(_), _) | (None, Some(false)) => Some(Requirement::Optional),
        (None, None) => None,
    })
}
