//! The `x-fleet-id` header, by which a proxy routes.

pub(super) const NAME: &str = "x-fleet-id";

/// The one spelling of an id: each UTF-8 byte outside RFC 3986's unreserved set becomes `%XX`, in upper case.
/// A proxy hashes the spelling, so a second one could reach another replica.
pub(super) fn encode(fleet_id: &str) -> String {
    let mut encoded = String::with_capacity(fleet_id.len());
    for byte in fleet_id.bytes() {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            encoded.push(byte.into());
        } else {
            encoded.push_str(&format!("%{byte:02X}"));
        }
    }
    encoded
}
