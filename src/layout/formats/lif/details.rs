//! What one entry of a node's or an edge's vehicle properties has to be passed on to that type.

use super::rules::{MAX_HEIGHT, MAX_ROTATION_SPEED, MIN_HEIGHT, may_rotate};
use crate::layout::formats::document::Value;
use crate::layout::formats::notes::Notes;
use crate::layout::roadmap::{EdgeProperties, ListedAction, NodeProperties, Requirement, Rotation};
use crate::layout::rules::normalised;
use crate::layout::{ActionSpec, Blocking, Json, LaneRule, LayoutError, Orientation, VertexRule, limits};

/// Of one entry. With this, a page of the roadmap stays within what a client takes by default.
const MAX_ACTION_BYTES: usize = 256 << 10;

const FAULTY_AMOUNT: &str = "a faulty deviation, height or rotation speed is not passed on to vehicles";

/// `rule` is that of the same entry. Exporters write a node's deviations in either place.
pub(super) fn of_node(
    [entry, position]: [Value<'_>; 2],
    rule: &VertexRule,
    name: &str,
    notes: &mut Notes,
) -> NodeProperties {
    let radius = |owner: Value<'_>| {
        owner
            .optional(owner.spelling(&["allowedDeviationXY", "maximumAllowedDeviation"]), radius)
            .map(Option::flatten)
    };
    let angle = |owner: Value<'_>| owner.optional("allowedDeviationTheta", Value::not_negative);
    let mut either = |read: &dyn Fn(Value<'_>) -> Result<Option<f64>, LayoutError>| {
        [entry, position].into_iter().find_map(|owner| notes.or_explain(read(owner), FAULTY_AMOUNT, name))
    };
    NodeProperties {
        heading: rule.heading.map(normalised),
        allowed_deviation: either(&radius),
        allowed_heading_deviation: either(&angle),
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
        rotation_allowed: may_rotate(entry).ok().flatten(),
        rotation_at_source: rotation("rotationAtStartNodeAllowed"),
        rotation_at_target: rotation("rotationAtEndNodeAllowed"),
        max_rotation_speed: amount(entry, &MAX_ROTATION_SPEED, name, notes),
        min_height: amount(entry, &MIN_HEIGHT, name, notes),
        max_height: amount(entry, &MAX_HEIGHT, name, notes),
        actions: actions(entry, name, notes),
    }
}

fn amount(owner: Value<'_>, keys: &[&str], name: &str, notes: &mut Notes) -> Option<f64> {
    notes.or_explain(owner.optional(owner.spelling(keys), Value::not_negative), FAULTY_AMOUNT, name)
}

/// 2.0 has an ellipse, or bounds on one. Vehicles are told a circle within it: the least that it asks for, if it does.
fn radius(deviation: Value<'_>) -> Result<Option<f64>, LayoutError> {
    if deviation.is_scalar() {
        return deviation.not_negative().map(Some);
    }
    let bound = |keys: &[&str], pick: fn(f64, f64) -> f64| {
        let given = keys.iter().filter_map(|key| deviation.optional(key, Value::not_negative).transpose());
        Ok::<_, LayoutError>(given.collect::<Result<Vec<_>, _>>()?.into_iter().reduce(pick))
    };
    let least = bound(&["aMinimum", "bMinimum"], f64::max)?;
    let most = bound(&["a", "b", "aMaximum", "bMaximum"], f64::min)?;
    Ok(least.into_iter().chain(most).reduce(f64::min))
}

/// A faulty one gets a warning and no error, since a fleet that drives no such vehicles has no use for it.
fn actions(entry: Value<'_>, name: &str, notes: &mut Notes) -> Vec<ListedAction> {
    const FAULTY: &str =
        "a faulty action is not passed on, so a vehicle may leave out what is required there";
    let (mut actions, mut bytes) = (Vec::new(), 0);
    for (key, requirement) in [
        ("actions", None),
        ("requiredActions", Some(Requirement::Required)),
        ("feasibleActions", Some(Requirement::Conditional)),
    ] {
        for given in notes.or_explain(entry.optional(key, Value::items), FAULTY, name).into_iter().flatten() {
            let action = action(given).and_then(|action| {
                bytes += action.spec.bytes();
                limits::check(bytes, MAX_ACTION_BYTES, "bytes of actions")?;
                Ok(Some(ListedAction { requirement: requirement.or(action.requirement), ..action }))
            });
            actions.extend(notes.or_explain(action, FAULTY, name));
        }
    }
    actions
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
    let description = action.spelling(&["actionDescription", "actionDescriptor"]);
    let spec = ActionSpec {
        action_type: action_type.to_owned(),
        blocking: match blocking {
            Some("NONE") => Blocking::None,
            Some("SOFT") => Blocking::Soft,
            Some("SINGLE") => Blocking::Single,
            _ => Blocking::Hard,
        },
        parameters: action.list("actionParameters")?.map(parameter).collect::<Result<_, LayoutError>>()?,
        description: action.optional(description, Value::exact_text)?.unwrap_or_default().to_owned(),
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
