use std::collections::HashSet;
use std::sync::Arc;

use opentelemetry_proto::tonic::metrics::v1::metric::Data;
use opentelemetry_proto::tonic::metrics::v1::number_data_point::Value;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig};
use tonic::Request;

use crate::collector::{Collector, text};
use crate::pb;
use crate::pb::control_request::Kind;
use crate::server::{Server, step};

pub const PROTOCOLS: [(&str, &str); 2] =
    [("grpc", "application/grpc"), ("http/protobuf", "application/x-protobuf")];
const TRACE: u128 = 0x0123_4567_89ab_cdef_0123_4567_89ab_cdef;
const CALLER: u64 = 0x1122_3344_5566_7788;

fn traced<T>(message: T, is_sampled: bool) -> Request<T> {
    let mut request = Request::new(message);
    let parent = format!("00-{TRACE:032x}-{CALLER:016x}-0{}", u8::from(is_sampled));
    request.metadata_mut().insert("traceparent", parent.parse().unwrap());
    request
}

/// Runs a server for one tick inside the caller's trace. Its exit sends everything.
async fn one_tick(variables: &str, is_sampled: bool) -> Server {
    let mut server = Server::start(variables).await;
    server.create("hall").await;
    server.client.step(traced(step("hall", 1), is_sampled)).await.unwrap();
    server.stop().await;
    server
}

#[tokio::test]
async fn spans_continue_the_callers_trace_and_metrics_arrive_over_both_protocols() {
    for (protocol, content_type) in PROTOCOLS {
        let (collector, address) = Collector::start(None).await;
        let identity = "OTEL_SERVICE_NAME=north OTEL_RESOURCE_ATTRIBUTES=site=7%2C8,service.name=loses";
        let variables = format!("~ENDPOINT=http://{address} ~PROTOCOL={protocol} ~HEADERS=key=k {identity}");
        let server = one_tick(&variables, true).await;
        assert!(server.complaints().is_empty(), "{}", server.log());

        let [tick] = &collector.spans("tick")[..] else { panic!("one tick") };
        let received = collector.0.lock();
        let call = received.spans.iter().find(|span| span.span_id == tick.parent_span_id).unwrap();
        assert_eq!(text(&tick.attributes, "fleet"), Some("hall"));
        assert_eq!(tick.trace_id, TRACE.to_be_bytes());
        assert_eq!(call.parent_span_id, CALLER.to_be_bytes());
        assert_eq!(text(&call.attributes, "method"), Some("/accbs.v1.FleetService/Step"));

        let data = |name| received.metrics.iter().rfind(|metric| metric.name == name)?.data.as_ref();
        let Some(Data::Sum(goals)) = data("accbs.goals.reached") else { panic!("no goals") };
        assert_eq!(goals.data_points[0].value, Some(Value::AsInt(1)));
        let Some(Data::Histogram(ticks)) = data("accbs.tick.duration") else { panic!("no durations") };
        assert_eq!(ticks.data_points[0].count, 1);
        for (resource, headers) in received.resources.iter().zip(&received.headers) {
            assert_eq!(
                [text(resource, "service.name"), text(resource, "site")],
                [Some("north"), Some("7,8")]
            );
            assert_eq!([&headers["content-type"], &headers["key"]], [content_type, "k"]);
        }
    }
}

#[tokio::test]
async fn variables_and_the_caller_choose_what_is_sent() {
    for (variables, is_sampled, expected) in [
        ("", true, (true, true)),
        ("", false, (false, true)),
        ("OTEL_TRACES_SAMPLER=always_on", false, (true, true)),
        ("OTEL_TRACES_SAMPLER=traceidratio OTEL_TRACES_SAMPLER_ARG=0", true, (false, true)),
        ("OTEL_TRACES_SAMPLER=Always_Off", true, (false, true)),
        ("OTEL_TRACES_SAMPLER=PARENTBASED_ALWAYS_OFF", true, (true, true)),
        ("OTEL_BSP_SCHEDULE_DELAY=0 ~TIMEOUT=0 OTEL_TRACES_SAMPLER=", true, (true, true)),
        ("~PROTOCOL=grpc ~TIMEOUT=0", true, (true, true)),
        ("OTEL_TRACES_EXPORTER=none", true, (false, true)),
        ("OTEL_METRICS_EXPORTER=none", true, (true, false)),
        ("OTEL_SDK_DISABLED=true", true, (false, false)),
    ] {
        let (collector, address) = Collector::start(None).await;
        let server = one_tick(&format!("~ENDPOINT=http://{address} {variables}"), is_sampled).await;
        assert!(server.complaints().is_empty(), "{variables}: {}", server.log());
        let has_tick = !collector.spans("tick").is_empty();
        let received = collector.0.lock();
        assert_eq!((has_tick, !received.metrics.is_empty()), expected, "{variables}");
        assert!(received.resources.iter().all(|resource| text(resource, "service.name") == Some("accbs")));
    }
}

#[tokio::test]
async fn each_tick_of_a_stream_is_a_trace_of_its_own_that_links_to_the_stream() {
    const TICKS: usize = 200;
    let (collector, address) = Collector::start(None).await;
    let mut server = Server::start(&format!("~ENDPOINT=http://{address} ACCBS_LOG_LEVEL=debug")).await;
    server.create("hall").await;
    let attach = Kind::Attach(pb::Attach { fleet_id: "hall".to_owned(), take_over: false });
    let asks = std::iter::once(attach).chain(std::iter::repeat_n(Kind::Step(step("hall", 0)), TICKS));
    let asks = tokio_stream::iter(asks.map(|kind| pb::ControlRequest { kind: Some(kind) }));
    let mut answers = server.client.control(traced(asks, true)).await.unwrap().into_inner();
    while answers.message().await.unwrap().is_some() {}
    server.stop().await;

    let (ticks, steps) = (collector.spans("tick"), collector.spans("stream_step"));
    assert_eq!(ticks.iter().map(|tick| &tick.trace_id).collect::<HashSet<_>>().len(), TICKS);
    let received = collector.0.lock();
    let in_trace: Vec<_> =
        received.spans.iter().filter(|span| span.trace_id == TRACE.to_be_bytes()).collect();
    let [stream] = in_trace[..] else { panic!("{} spans are in the stream's trace", in_trace.len()) };
    assert!(stream.events.len() + stream.attributes.len() + stream.links.len() < 20, "{stream:?}");
    assert_eq!(steps.iter().filter(|step| step.links[0].span_id == stream.span_id).count(), TICKS);
}

#[tokio::test]
async fn a_collector_is_reached_over_mutual_tls_and_only_if_it_is_trusted() {
    // Both ends show this one certificate.
    let own = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let other = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let [certificate, key, stranger] =
        [("own", own.cert.pem()), ("key", own.signing_key.serialize_pem()), ("other", other.cert.pem())].map(
            |(name, pem)| {
                std::fs::write(folder.path().join(name), pem).unwrap();
                folder.path().join(name).display().to_string()
            },
        );
    let mut roots = RootCertStore::empty();
    roots.add(own.cert.der().clone()).unwrap();
    let provider = Arc::new(aws_lc_rs::default_provider());
    let clients = WebPkiClientVerifier::builder_with_provider(roots.into(), Arc::clone(&provider));
    let mut config = (ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap())
    .with_client_cert_verifier(clients.build().unwrap())
    .with_single_cert(vec![own.cert.der().clone()], own.signing_key.serialize_der().try_into().unwrap())
    .unwrap();
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    let config = Arc::new(config);

    for (protocol, _) in PROTOCOLS {
        for (trust, ticks) in [
            (format!("~CERTIFICATE={certificate}"), 1),
            (format!("SSL_CERT_FILE={certificate}"), 1),
            (format!("~CERTIFICATE={stranger}"), 0),
        ] {
            let (collector, address) = Collector::start(Some(Arc::clone(&config).into())).await;
            let identity = format!("~CLIENT_CERTIFICATE={certificate} ~CLIENT_KEY={key}");
            let variables = format!("~ENDPOINT=https://{address} ~PROTOCOL={protocol} {identity} {trust}");
            let server = one_tick(&variables, true).await;
            assert_eq!(collector.spans("tick").len(), ticks, "{variables}: {}", server.log());
        }
    }
}

#[tokio::test]
async fn a_bad_variable_is_named_and_the_server_serves() {
    for (variables, named) in [
        ("OTEL_TRACES_EXPORTER=zipkin", "OTEL_TRACES_EXPORTER"),
        ("~ENDPOINT=http://127.0.0.1:0 OTEL_BSP_MAX_QUEUE_SIZE=99999999999", "OTEL_BSP_MAX_QUEUE_SIZE"),
        ("~ENDPOINT=http://127.0.0.1:0 OTEL_METRIC_EXPORT_INTERVAL=0", "OTEL_METRIC_EXPORT_INTERVAL"),
        ("~ENDPOINT=http://127.0.0.1:0 OTEL_TRACES_SAMPLER=sometimes", "OTEL_TRACES_SAMPLER"),
        ("~ENDPOINT=ftp://127.0.0.1:0", "endpoint is not an http"),
        ("~ENDPOINT=https://127.0.0.1:0 ~CERTIFICATE=absent.pem", "OTEL_EXPORTER_OTLP_CERTIFICATE"),
    ] {
        let complaints = one_tick(variables, true).await.complaints();
        assert!(complaints[0].to_string().contains(named), "{complaints:?}");
    }
}
