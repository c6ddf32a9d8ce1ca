//! The stored form of each value. These types are the format: a change to one needs a migration.

pub(super) mod actions;
pub(super) mod agents;
mod courses;
pub(super) mod layout;
mod layout_details;
mod layout_rules;
pub(super) mod settings;
pub(super) mod state;
mod vehicles;

use super::error::{Fault, damaged};
use crate::layout::VertexId;

/// A stored enum with the variants of a domain enum, so that renaming one cannot change the format.
macro_rules! stored_enum {
    ($stored:ident = $domain:ident: $($variant:ident)*) => {
        #[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "snake_case")]
        enum $stored {
            $($variant,)*
        }

        impl From<$domain> for $stored {
            fn from(value: $domain) -> Self {
                match value {
                    $($domain::$variant => Self::$variant,)*
                }
            }
        }

        impl From<$stored> for $domain {
            fn from(value: $stored) -> Self {
                match value {
                    $($stored::$variant => Self::$variant,)*
                }
            }
        }
    };
}
use stored_enum;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

pub(super) fn number(vertex: VertexId) -> u32 {
    vertex.index() as u32
}

/// `count` is the number of the layout's vertices.
pub(super) fn vertex(number: u32, count: usize) -> Result<VertexId, Fault> {
    let known = ((number as usize) < count).then(|| VertexId::new(number));
    known.ok_or_else(|| damaged(format_args!("the layout has no vertex {number}")))
}
