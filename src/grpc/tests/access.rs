//! Tokens and the fleet header, on every method that the descriptors name.

use bytes::{Buf, BufMut};
use prost::Message;
use prost::encoding::{bytes as bytes_field, string as string_field};
use prost_types::{DescriptorProto, FileDescriptorSet};
use tempfile::NamedTempFile;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::{Code, Request, Status, Streaming};

use super::harness::*;
use crate::grpc::client::{self, Target, reason};
use crate::grpc::server::DESCRIPTORS;
use crate::grpc::{fleet_header, pb::control_request::Kind as Ask};

/// The methods that a read-only token may call. Any other must refuse it.
const READING: [&str; 7] = [
    "GetFleet",
    "GetRoadmap",
    "ListActionResults",
    "ListFleets",
    "ListReachedGoals",
    "Watch",
    "ServerReflectionInfo",
];
/// The methods that name no fleet. Any other must have a `fleet_id`.
const FLEETLESS: [&str; 2] = ["ListFleets", "ServerReflectionInfo"];

fn secret(name: &str) -> String {
    format!("{name}-0123456789abcdef")
}

fn entry(name: &str, access: &str, rest: &str) -> String {
    format!("[[token]]\nname = '{name}'\nsecret = '{}'\naccess = '{access}'\n{rest}\n", secret(name))
}

/// With the fleets `f` and `other`.
async fn guarded() -> (Server, NamedTempFile) {
    let tokens = [
        entry("admin", "read-write", ""),
        entry("reader", "read-only", ""),
        entry("owner", "read-write", "fleets = ['f']"),
        entry("neighbour", "read-write", "fleets = ['other']"),
    ];
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, tokens.concat()).unwrap();
    let server = Server::real_with(&[("tokens_file", file.path().to_str().unwrap())]).await;
    for id in [FLEET, "other"] {
        let request = pb::CreateFleetRequest { fleet_id: id.into(), ..fleet(&[".."], &[]) };
        holder(&server, "admin").await.create_fleet(request).await.unwrap();
    }
    (server, file)
}

async fn holder(server: &Server, name: &str) -> client::Client {
    let token = crate::access::Secret::parse(&secret(name)).unwrap();
    let target = Target::new(server.endpoint.uri().to_string()).with_token(Some(token));
    client::connect(&target, FOREVER).await.unwrap()
}

struct Method {
    name: String,
    path: String,
    /// The messages of its file set.
    messages: Vec<DescriptorProto>,
    input: String,
}

fn methods(descriptors: &[u8]) -> Vec<Method> {
    let files = FileDescriptorSet::decode(descriptors).unwrap().file;
    let messages: Vec<_> = files.iter().flat_map(|file| file.message_type.clone()).collect();
    let mut methods = Vec::new();
    for file in &files {
        for service in &file.service {
            methods.extend(service.method.iter().map(|method| Method {
                name: method.name().to_owned(),
                path: format!("/{}.{}/{}", file.package(), service.name(), method.name()),
                messages: messages.clone(),
                input: method.input_type().to_owned(),
            }));
        }
    }
    assert!(!methods.is_empty());
    methods
}

impl Method {
    /// A request with only a `fleet_id`: its own, or else that of its first field.
    fn request(&self, fleet_id: &str) -> Vec<u8> {
        if FLEETLESS.contains(&self.name.as_str()) {
            // To reflection, this is "list the services". ListFleets skips it.
            return vec![7 << 3 | 2, 0];
        }
        self.encode(&self.input, fleet_id)
    }

    fn encode(&self, message: &str, fleet_id: &str) -> Vec<u8> {
        let known = self.messages.iter().find(|known| message.ends_with(&format!(".{}", known.name())));
        let fields = &known.unwrap_or_else(|| panic!("{} names no fleet", self.name)).field;
        let mut encoded = Vec::new();
        match fields.iter().find(|field| field.name() == "fleet_id") {
            Some(field) => string_field::encode(field.number() as u32, &fleet_id.to_owned(), &mut encoded),
            None => {
                let inner = self.encode(fields[0].type_name(), fleet_id);
                bytes_field::encode(fields[0].number() as u32, &inner, &mut encoded);
            }
        }
        encoded
    }

    /// The reason for which it is refused, or nothing. On the wire, every kind of call is a stream.
    async fn refusal(&self, server: &Server, fleet_id: &str, headers: &[(&'static str, String)]) -> String {
        let answer =
            async { call(server, &self.path, self.request(fleet_id), headers).await?.message().await };
        answer
            .await
            .map_or_else(|status| format!("{:?} {}", status.code(), reason(&status)), |_| String::new())
    }
}

async fn call(
    server: &Server,
    path: &str,
    message: Vec<u8>,
    headers: &[(&'static str, String)],
) -> Result<Streaming<()>, Status> {
    let mut request = Request::new(tokio_stream::once(message));
    for (name, value) in headers {
        request.metadata_mut().append(*name, value.parse().unwrap());
    }
    let mut grpc = tonic::client::Grpc::new(server.channel.clone());
    grpc.ready().await.unwrap();
    Ok(grpc.streaming(request, path.parse().unwrap(), Raw).await?.into_inner())
}

/// Sends bytes as they are, and drops what comes back.
struct Raw;

impl Codec for Raw {
    type Encode = Vec<u8>;
    type Decode = ();
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for Raw {
    type Item = Vec<u8>;
    type Error = Status;

    fn encode(&mut self, message: Vec<u8>, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put_slice(&message);
        Ok(())
    }
}

impl Decoder for Raw {
    type Item = ();
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<()>, Status> {
        buffer.advance(buffer.remaining());
        Ok(Some(()))
    }
}

/// CreateFleet gets as far as learning that the fleet exists, and two others that they lack a field.
fn admitted(method: &Method) -> &'static str {
    match method.name.as_str() {
        "CreateFleet" => "AlreadyExists FLEET_EXISTS",
        "AddVehicleTypes" | "MoveFleet" => "InvalidArgument MISSING_FIELD",
        _ => "",
    }
}

#[tokio::test]
async fn every_method_refuses_each_credential_that_falls_short() {
    let reflection =
        [tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET, tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET];
    for method in [DESCRIPTORS].into_iter().chain(reflection).flat_map(methods) {
        let (server, _tokens) = guarded().await;
        let unless = |list: &[&str], refusal| if list.contains(&method.name.as_str()) { "" } else { refusal };
        let bearer = |name| vec![("authorization", format!("Bearer {}", secret(name)))];
        let cases = [
            (Vec::new(), FLEET, "Unauthenticated MISSING_TOKEN"),
            (bearer("nobody"), FLEET, "Unauthenticated INVALID_TOKEN"),
            (vec![("authorization", secret("admin"))], FLEET, "Unauthenticated INVALID_TOKEN"),
            (bearer("reader"), FLEET, unless(&READING, "PermissionDenied READ_ONLY_TOKEN")),
            (bearer("neighbour"), FLEET, unless(&FLEETLESS, "PermissionDenied FLEET_NOT_ALLOWED")),
            (bearer("neighbour"), "absent", unless(&FLEETLESS, "PermissionDenied FLEET_NOT_ALLOWED")),
            (bearer("owner"), FLEET, admitted(&method)),
            (bearer("admin"), "other", admitted(&method)),
        ];
        for (headers, fleet_id, expected) in cases {
            assert_eq!(
                method.refusal(&server, fleet_id, &headers).await,
                expected,
                "{} {headers:?}",
                method.path
            );
        }
    }
}

#[tokio::test]
async fn health_is_open_and_a_method_without_a_rule_is_closed() {
    let (server, _tokens) = guarded().await;
    for method in methods(tonic_health::pb::FILE_DESCRIPTOR_SET) {
        call(&server, &method.path, Vec::new(), &[]).await.unwrap().message().await.unwrap().unwrap();
    }
    let admin = [("authorization", format!("Bearer {}", secret("admin")))];
    for path in
        ["/accbs.v1.FleetService/New", "/accbs.v2.FleetService/Step", "/grpc.health.v1.Health/Set", "/"]
    {
        assert_refused(call(&server, path, Vec::new(), &admin).await, Code::Unimplemented, "UNKNOWN_METHOD");
    }
}

#[tokio::test]
async fn every_method_holds_the_fleet_header_to_its_request() {
    let (id, canonical) = ("Süd hall/1+%~", "S%C3%BCd%20hall%2F1%2B%25~");
    assert_eq!(fleet_header::encode(id), canonical);
    for method in methods(DESCRIPTORS) {
        for is_required in ["false", "true"] {
            let server = Server::real_with(&[("require_fleet_header", is_required)]).await;
            let target = Target::new(server.endpoint.uri().to_string()).for_fleet(id);
            let request = pb::CreateFleetRequest { fleet_id: id.into(), ..fleet(&[".."], &[]) };
            client::connect(&target, FOREVER).await.unwrap().create_fleet(request).await.unwrap();

            let refused = |refusal| if FLEETLESS.contains(&method.name.as_str()) { "" } else { refusal };
            let lower_hex = canonical.replace("C3", "c3");
            let mut cases = vec![
                (vec!["other"], refused("InvalidArgument WRONG_FLEET_HEADER")),
                (vec![&lower_hex], refused("InvalidArgument WRONG_FLEET_HEADER")),
                (vec![canonical, "other"], refused("InvalidArgument WRONG_FLEET_HEADER")),
            ];
            if is_required == "true" {
                cases.push((Vec::new(), refused("InvalidArgument MISSING_FLEET_HEADER")));
                cases.push((vec![canonical], admitted(&method)));
            } else {
                cases.push((Vec::new(), admitted(&method)));
            }
            for (values, expected) in cases {
                let headers: Vec<_> = values.iter().map(|&value| ("x-fleet-id", value.to_owned())).collect();
                assert_eq!(
                    method.refusal(&server, id, &headers).await,
                    expected,
                    "{} {values:?}",
                    method.path
                );
            }
        }
    }
}

#[tokio::test]
async fn a_list_has_only_what_the_token_may_read() {
    let (server, _tokens) = guarded().await;
    for (name, id, next) in [("reader", "f", "f"), ("owner", "f", ""), ("neighbour", "other", "")] {
        let request = pb::ListFleetsRequest { page_size: 1, ..Default::default() };
        let page = holder(&server, name).await.list_fleets(request).await.unwrap().into_inner();
        assert_eq!((page.fleets[0].fleet_id.as_str(), page.next_page_token.as_str()), (id, next));
    }
}

#[tokio::test]
async fn streams_end_with_their_token_and_others_go_on() {
    let (server, tokens) = guarded().await;
    let attach = async |name, id: &str| {
        let mut stream = Stream::open(async |outbox| holder(&server, name).await.control(outbox).await).await;
        stream.send(Ask::Attach(pb::Attach { fleet_id: id.into(), take_over: false }));
        stream.next().await.map(|_| stream)
    };
    let (mut revoked, mut kept) =
        (attach("owner", FLEET).await.unwrap(), attach("admin", "other").await.unwrap());
    let request = pb::WatchRequest { fleet_id: "other".into(), ..Default::default() };
    let mut watch = holder(&server, "reader").await.watch(request).await.unwrap().into_inner();
    watch.message().await.unwrap();
    // A stream cannot reach past the fleet that it was admitted to.
    revoked.send(Ask::Step(pb::StepRequest { fleet_id: "other".into(), ..Default::default() }));
    assert!(matches!(revoked.next().await, Ok(pb::control_response::Kind::Rejection(_))));

    std::fs::write(&tokens, entry("admin", "read-write", "") + &entry("owner", "read-only", "")).unwrap();
    server.access.reload();
    assert_refused(revoked.next().await, Code::Unauthenticated, "TOKEN_REVOKED");
    let ended = async {
        while watch.message().await?.is_some() {}
        Ok(())
    };
    assert_refused(ended.await, Code::Unauthenticated, "TOKEN_REVOKED");
    kept.send(Ask::Step(pb::StepRequest::default()));
    assert_eq!(kept.next_step().await.tick, 1);
    eventually(async || attach("admin", FLEET).await.is_ok()).await;
}
