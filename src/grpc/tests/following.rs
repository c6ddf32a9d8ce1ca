//! Clients among several servers, and a server whose database is away.

use tokio::net::TcpSocket;
use tonic::Code;

use super::harness::*;
use crate::grpc::WRITER_OR_STANDBY;
use crate::grpc::client::{self, Target};
use crate::runtime::Runtime;
use crate::settings::{Settings, Sources};

/// A port of ours on which nobody listens, for as long as the socket lasts.
fn closed_port() -> (TcpSocket, String) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    (socket, address)
}

async fn without_database(address: &str) -> Server {
    let flags =
        [("store_url".to_owned(), format!("postgres://me:s3cret@{address}/site"))].into_iter().collect();
    let settings = Settings::load(&Sources { flags, ..Sources::default() }).unwrap();
    let runtime = Runtime::new(settings.pool, 1 << 20).unwrap();
    let runtime = runtime.with_shard(&settings.shard.unwrap(), "test").await.unwrap();
    Server::start(&[], |_| runtime).await
}

fn target(addresses: &[&dyn ToString]) -> Target {
    Target::new(Vec::from_iter(addresses.iter().map(|address| address.to_string())).join(","))
        .for_fleet(FLEET)
}

async fn describe(client: &mut client::Client) -> tonic::Result<pb::Fleet> {
    Ok(client.get_fleet(pb::GetFleetRequest { fleet_id: FLEET.into() }).await?.into_inner().fleet.unwrap())
}

#[tokio::test]
async fn a_server_whose_database_is_away_serves_nothing_and_says_why() {
    let (_socket, address) = closed_port();
    let server = without_database(&address).await;
    let status = server.try_create(fleet(&["."], &[])).await.unwrap_err();
    assert_eq!((status.code(), &*client::reason(&status)), (Code::Unavailable, "NOT_WRITER"));
    assert!(status.message().contains("does not answer") && !status.message().contains("s3cret"), "{status}");
    assert_eq!(status.metadata().get("x-shard").unwrap(), "default");
    for service in ["", WRITER_OR_STANDBY] {
        assert_eq!(client::is_serving(&target(&[server.endpoint.uri()]), service, FOREVER).await, Ok(false));
    }
    server.runtime.close().await;
}

#[tokio::test]
async fn a_client_finds_the_server_with_its_fleet_and_searches_again_once_that_has_gone() {
    let ((_socket, dead), first, second) = (closed_port(), Server::real().await, Server::real().await);
    let all = target(&[&dead, first.endpoint.uri(), second.endpoint.uri()]);
    let mut client = client::connect(&all, FOREVER).await.unwrap();
    assert_refused(describe(&mut client).await, Code::NotFound, "UNKNOWN_FLEET");
    second.create(&["..."], &[]).await;
    assert_eq!(describe(&mut client).await.unwrap().vertex_count, 3);

    first.create(&["....."], &[]).await;
    second.runtime.close().await;
    second.task.await.unwrap();
    assert!(describe(&mut client).await.is_err());
    assert_eq!(describe(&mut client).await.unwrap().vertex_count, 5);
}

#[tokio::test]
async fn a_fleet_is_not_taken_for_unknown_while_a_shard_has_no_writer() {
    let (_socket, address) = closed_port();
    let (away, other) = (without_database(&address).await, Server::real().await);
    let patience = std::time::Duration::from_secs(2);
    let mut client =
        client::connect(&target(&[other.endpoint.uri(), away.endpoint.uri()]), patience).await.unwrap();
    let status = describe(&mut client).await.unwrap_err();
    assert!(
        status.code() == Code::Unavailable && status.message().contains("no server is the writer"),
        "{status}"
    );
}
