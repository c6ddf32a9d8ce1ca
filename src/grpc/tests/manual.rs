//! The manual keeps up with the API.

use prost::Message;
use prost_types::FileDescriptorSet;

use crate::grpc::server::DESCRIPTORS;

const MANUAL: &str = concat!(include_str!("../../../docs/api.md"), include_str!("../../../docs/settings.md"));
const ERRORS: &str = concat!(include_str!("../status.rs"), include_str!("../refusal.rs"));

#[test]
fn it_names_every_call_field_and_reason() {
    let files = FileDescriptorSet::decode(DESCRIPTORS).unwrap().file;
    let ours = || files.iter().filter(|file| file.package() == "accbs.v1");
    let calls = ours().flat_map(|file| &file.service).flat_map(|service| &service.method);
    let fields = ours().flat_map(|file| &file.message_type).flat_map(|message| &message.field);
    let is_reason = |text: &&str| {
        text.contains('_') && text.bytes().all(|byte| byte == b'_' || byte.is_ascii_uppercase())
    };
    let names = (calls.map(|call| call.name()).chain(fields.map(|field| field.name())))
        .chain(ERRORS.split('"').filter(is_reason));
    let is_named =
        |name: &&str| ['`', '"'].iter().any(|quote| MANUAL.contains(&format!("{quote}{name}{quote}")));
    let (named, missing): (Vec<_>, Vec<_>) = names.partition(is_named);
    assert_eq!(missing, [""; 0]);
    assert!(["Watch", "last_tick", "TOKEN_REVOKED"].iter().all(|name| named.contains(name)));
}
