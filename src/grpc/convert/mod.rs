//! Protobuf to domain types and back. The reading side checks all that the wire format lets through.

pub(crate) mod actions;
mod enums;
pub(crate) mod layout;
mod layout_file;
mod layout_rules;
mod previews;
pub(crate) mod replies;
pub(crate) mod requests;
pub(crate) mod roadmap;
pub(crate) mod settings;
pub(crate) mod vehicles;

use crate::fleet::RequestError;

/// Reads a repeated field, and names the failing item.
fn each<T, U>(
    field: &str,
    items: Vec<T>,
    mut read: impl FnMut(T) -> Result<U, RequestError>,
) -> Result<Vec<U>, RequestError> {
    let read = |(number, item)| read(item).map_err(|error| error.within(format_args!("{field}[{number}]")));
    items.into_iter().enumerate().map(read).collect()
}

/// Reads an enum field. A value from a newer API is an error, never the default.
fn known<T: TryFrom<i32>>(field: &str, value: i32) -> Result<T, RequestError> {
    T::try_from(value)
        .map_err(|_| RequestError::invalid(field, format!("{value} is not a known value")).with_value(value))
}
