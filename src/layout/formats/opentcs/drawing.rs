//! The curves of paths, which a plant model has only as part of its drawing.

use std::borrow::Cow;
use std::collections::HashMap;

use super::MM_PER_METRE;
use crate::layout::LayoutError;
use crate::layout::formats::document::Value;
use crate::layout::geometry::Point;
use crate::layout::geometry::nurbs::Nurbs;

/// The millimetres in a unit of the drawing, where the model gives none.
const DEFAULT_SCALE: f64 = 50.0;

pub(super) struct Drawing<'a> {
    /// Metres for each unit. The drawing's y points down.
    scale: Result<[f64; 2], LayoutError>,
    /// Up to version 0.0.3, the drawing has an element for each path, by its name.
    elements: HashMap<Cow<'a, str>, Value<'a>>,
}

/// The control points between a path's ends, and the curve that they make.
pub(super) struct Shape {
    pub(super) controls: Vec<Point>,
    pub(super) curve: Result<Nurbs, String>,
}

impl<'a> Drawing<'a> {
    pub(super) fn new(model: Value<'a>) -> Self {
        let visual = model.all("visualLayout").next();
        let scale = |key| {
            let given = visual.map_or(Ok(None), |visual| visual.optional(key, Value::not_negative))?;
            Ok::<_, LayoutError>(given.filter(|&scale| scale > 0.0).unwrap_or(DEFAULT_SCALE) / MM_PER_METRE)
        };
        let named =
            |element: Value<'a>| Some((element.get("visualizedObjectName").ok()??.text().ok()?, element));
        Self {
            scale: scale("scaleX").and_then(|x| Ok([x, -scale("scaleY")?])),
            elements: visual
                .iter()
                .flat_map(|visual| visual.all("modelLayoutElement"))
                .filter_map(named)
                .collect(),
        }
    }

    /// The shape of a path, unless it is straight.
    pub(super) fn shape(&self, name: &str, path: Value<'_>, ends: [Point; 2]) -> Option<Shape> {
        let (kind, controls) = match self.controls(name, path) {
            Ok(found) => found?,
            Err(error) => return Some(Shape { controls: Vec::new(), curve: Err(error.to_string()) }),
        };
        let all = [&ends[..1], &controls, &ends[1..]].concat();
        let points: Vec<_> = all.into_iter().map(|point| (point, 1.0)).collect();
        let curve = match (kind, controls.len()) {
            (_, 0) => return None,
            ("POLYPATH", _) => Nurbs::new(1, Vec::new(), &points),
            ("BEZIER", count @ 1..=2) => Nurbs::new(count + 1, Vec::new(), &points),
            // Two cubic curves, which meet at the third point.
            ("BEZIER_3", 5) => {
                Nurbs::new(3, [0, 0, 0, 0, 1, 1, 1, 2, 2, 2, 2].map(f64::from).into(), &points)
            }
            (_, count) => Err(format!("a {kind} path cannot have {count} of `controlPoint`")),
        };
        Some(Shape { controls, curve })
    }

    fn controls(
        &self,
        name: &str,
        path: Value<'_>,
    ) -> Result<Option<(&'static str, Vec<Point>)>, LayoutError> {
        let drawn = match (path.all("pathLayout").next(), self.elements.get(name)) {
            (Some(layout), _) => in_layout(layout)?,
            (None, Some(&element)) => in_properties(element)?,
            (None, None) => None,
        };
        let Some((kind, points)) = drawn else { return Ok(None) };
        let scale = self.scale.clone()?;
        Ok(Some((kind, points.into_iter().map(|[x, y]| [x * scale[0], y * scale[1]]).collect())))
    }
}

/// The other kinds, `ELBOW` and `SLANTED` among them, are only ways to draw a straight path.
fn curved_kind(kind: Option<Value<'_>>) -> Option<&'static str> {
    kind?.keyword(&["BEZIER", "BEZIER_3", "POLYPATH"]).ok()
}

fn in_layout(layout: Value<'_>) -> Result<Option<(&'static str, Vec<Point>)>, LayoutError> {
    let Some(kind) = curved_kind(layout.get("connectionType")?) else { return Ok(None) };
    let point = |point: Value<'_>| Ok([point.require("x")?.number()?, point.require("y")?.number()?]);
    Ok(Some((kind, layout.all("controlPoint").map(point).collect::<Result<_, LayoutError>>()?)))
}

fn in_properties(element: Value<'_>) -> Result<Option<(&'static str, Vec<Point>)>, LayoutError> {
    let property = |key| {
        let is_named =
            |entry: &Value<'_>| entry.require("name").and_then(|name| name.keyword(&[key])).is_ok();
        element.all("property").find(is_named).map_or(Ok(None), |entry| entry.get("value"))
    };
    let (Some(kind), Some(list)) = (curved_kind(property("CONN_TYPE")?), property("CONTROL_POINTS")?) else {
        return Ok(None);
    };
    let point = |pair: &str| {
        let (x, y) = pair.split_once(',')?;
        Some([x.trim().parse().ok()?, y.trim().parse().ok()?])
    };
    let points = list.raw_text()?.split_terminator(';').map(point).collect::<Option<_>>();
    Ok(Some((kind, points.ok_or_else(|| list.error("`CONTROL_POINTS` must be like \"1,2;3,4\""))?)))
}
