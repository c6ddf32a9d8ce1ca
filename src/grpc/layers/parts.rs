//! Counts a message's parts without decoding it. An empty one has 2 bytes, and over 100 once decoded.

use prost::decode_length_delimiter as varint;

/// prost decodes no deeper.
const MOST_DEPTH: u32 = 100;

/// Whether `message` has more than `limit` strings and messages, at any depth.
///
/// It needs no schema: a string is read as a message too, which ends within a few bytes.
pub(super) fn has_too_many(message: &[u8], limit: usize) -> bool {
    let mut count = 0;
    walk(message, MOST_DEPTH, &mut || {
        count += 1;
        count <= limit
    });
    count > limit
}

/// Ends with the bytes, at the first that make no field, or when `go_on` says so for a part.
fn walk(mut bytes: &[u8], depth: u32, go_on: &mut impl FnMut() -> bool) -> Option<()> {
    loop {
        // The low bits of a field's key are its wire type.
        let length = match varint(&mut bytes).ok()? & 7 {
            0 => 1 + bytes.iter().position(|byte| byte & 0x80 == 0)?,
            1 => 8,
            2 => {
                let length = varint(&mut bytes).ok()?;
                go_on().then_some(())?;
                if let Some(depth) = depth.checked_sub(1) {
                    walk(bytes.get(..length)?, depth, go_on);
                }
                length
            }
            3 | 4 => 0,
            5 => 4,
            _ => return None,
        };
        bytes = bytes.get(length..)?;
    }
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;
    use crate::grpc::pb;

    #[test]
    fn nested_parts_count_after_fields_of_every_wire_type() {
        let step = pb::StepRequest { events: vec![pb::Event::default(); 9], ..Default::default() };
        let request = pb::ControlRequest { kind: Some(pb::control_request::Kind::Step(step)) };
        // Field 15, which a decoder skips: a number, 8 bytes, a group and 4 bytes.
        let unknown = [&[0x78, 0xFF, 1, 0x79][..], &[0xFF; 8], &[0x7B, 0x7C, 0x7D], &[0xFF; 4]].concat();
        let message = [unknown, request.encode_to_vec()].concat();
        assert_eq!(pb::ControlRequest::decode(&*message).unwrap(), request);
        assert!(has_too_many(&message, 9) && !has_too_many(&message, 10));
    }

    #[test]
    fn a_large_file_has_few_parts() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let content = (0..10_000).map(|_| rng.u8(..)).collect();
            assert!(!has_too_many(&pb::LayoutFile { content, ..Default::default() }.encode_to_vec(), 50));
        }
    }
}
