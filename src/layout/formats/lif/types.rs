//! Which vehicle types an entry of a node's or an edge's properties is for, in LIF 1.0 and in the drafts of 2.0.

use std::borrow::Cow;
use std::collections::BTreeSet;

use smallvec::SmallVec;

use crate::layout::formats::document::Value;
use crate::layout::{LayoutError, limits};

/// The list of an element, and the two spellings of the list of its entries.
pub(super) type Kind = (&'static str, [&'static str; 2]);
pub(super) const NODES: Kind = ("nodes", ["vehicleTypeNodeProperties", "mobileRobotTypeNodeProperties"]);
pub(super) const EDGES: Kind = ("edges", ["vehicleTypeEdgeProperties", "mobileRobotTypeEdgeProperties"]);

const MAX_TYPES_OF_AN_ENTRY: usize = 64;

pub(super) type Names<'a> = SmallVec<[Cow<'a, str>; 1]>;

pub(super) fn entries(
    element: Value<'_>,
    (_, [old, new]): Kind,
) -> Result<impl Iterator<Item = Value<'_>>, LayoutError> {
    Ok(element.list(old)?.chain(element.list(new)?))
}

/// A type of 2.0 is called `manufacturer.seriesName`, as 1.0 suggests for its ids.
pub(super) fn named_by(entry: Value<'_>) -> Result<Names<'_>, LayoutError> {
    let mut names: Names<'_> = entry.optional("vehicleTypeId", Value::text)?.into_iter().collect();
    for id in entry.list("vehicleTypeIds")?.filter(|id| !id.is_blank()) {
        names.push(id.text()?);
    }
    for kind in entry.list("mobileRobotTypes")? {
        let (maker, series) = (kind.require("manufacturer")?.text()?, kind.require("seriesName")?.text()?);
        names.push(format!("{maker}.{series}").into());
    }
    entry.read(|_| limits::check(names.len(), MAX_TYPES_OF_AN_ENTRY, "vehicle types in one entry"))?;
    Ok(names)
}

/// The vehicle types that any node, or any edge, names.
pub(super) fn all<'a>(
    layouts: impl Iterator<Item = Value<'a>>,
    kind: Kind,
) -> Result<BTreeSet<Cow<'a, str>>, LayoutError> {
    let mut types = BTreeSet::new();
    for layout in layouts {
        for element in layout.list(kind.0)? {
            for entry in entries(element, kind)? {
                types.extend(named_by(entry)?);
            }
        }
    }
    Ok(types)
}
