use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::symlink;
use std::sync::Arc;

use rustix::process::Signal;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{self, ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::serve::{ALONE, Server};
use crate::{Site, certificates};

const TLS: &str = "--tls-cert server.pem --tls-key server.key";
const CLIENT: &str = "--tls-ca ca.pem --tls-cert client.pem --tls-key client.key";

/// With certificates, a second set under `new-`, and a file for each token.
fn secured_site() -> Site {
    let site = Site::new();
    for prefix in ["", "new-"] {
        certificates::write(site.0.path(), prefix).unwrap();
    }
    for name in ["admin", "local", "wrong"] {
        site.write(name, format!("{name}-s3cret-0123456789\r\n"));
    }
    site.write("tokens.toml", entry("admin", "") + &entry("local", "fleets = ['hall']"));
    site
}

fn entry(name: &str, rest: &str) -> String {
    format!(
        "[[token]]\nname = '{name}'\nsecret = '{name}-s3cret-0123456789'\naccess = 'read-write'\n{rest}\n"
    )
}

#[test]
fn the_clients_speak_mutual_tls_and_tokens_and_say_what_is_wrong() {
    let site = secured_site();
    let flags = format!("{TLS} --tls-client-ca ca.pem --tokens-file tokens.toml --log-level trace");
    let server = Server::start(&site, &flags);
    let (address, list) = (&server.address, format!("fleet list --server {}", server.address));
    // Handshakes that never end hold up no other.
    let _stalled: Vec<_> = (0..20).map(|_| TcpStream::connect(address).unwrap()).collect();

    let remote = format!("--server https://{address} {CLIENT}");
    site.success(&format!("fleet create hall --layout floor.map {remote} --token-file local"));
    let mut listing = site.command(&format!("fleet list {remote}"));
    let listed = listing.env("ACCBS_TOKEN", site.read("admin")).output().unwrap();
    assert!(String::from_utf8_lossy(&listed.stdout).contains("hall"), "{listed:?}");
    let sim = format!("{remote} --policy pibt --budget 60s --map floor.map --scen floor.scen");
    assert_eq!(site.sim(&format!("{sim} --token-file admin --fleet-id Süd/1"))["sum_of_costs"], 7);

    let cases = [
        (list.clone(), "if the server uses TLS, give https://"),
        (format!("{list} --tls-ca new-ca.pem"), "with --tls-ca"),
        (format!("{list} --tls-ca ca.pem --token-file admin"), "give --tls-cert and --tls-key"),
        (format!("{list} {}", CLIENT.replace("client", "new-client")), "may not trust the certificate"),
        (format!("{list} --tls-cert client.pem --tls-key server.key"), "server.key is not the key"),
        (format!("{list} --tls-cert client.pem"), "go together"),
        (format!("{list} {CLIENT}"), "give --token-file or ACCBS_TOKEN"),
        (format!("{list} {CLIENT} --token-file wrong"), "does not know this token"),
        (format!("{list} {CLIENT} --token-file tokens.toml"), "tokens.toml: expected 16 to 512"),
        (format!("fleet list --server http://{address} {CLIENT}"), "need https://"),
        (format!("sim {sim} --token-file local"), "\"local\" is limited to other fleets"),
        (format!("sim {sim} --token-file admin --fleet-id hall"), "already exists"),
    ];
    for (command, expected) in cases {
        let message = site.failure(&command);
        assert!(message.contains(expected) && !message.contains("s3cret"), "{command}: {message}");
    }
    let log = server.stop();
    assert!(log.contains(r#""token_name":"local""#) && !log.contains("s3cret"));
}

/// Linux connects to 127.0.0.2 from 127.0.0.1, which to the server is another machine.
#[cfg(target_os = "linux")]
#[test]
fn from_elsewhere_even_a_health_check_needs_a_certificate() {
    let site = secured_site();
    let server = Server::start(&site, &format!("{TLS} --tls-client-ca ca.pem --listen 127.0.0.2:0"));
    let health = format!("health --timeout 60s --server {}", server.address);
    assert_eq!(site.success(&format!("{health} {CLIENT}")), "serving\n");
    let message = site.failure(&format!("{health} --tls-ca ca.pem"));
    assert!(message.contains("may need --tls-cert"), "{message}");
}

#[test]
fn health_needs_only_the_servers_own_variables() {
    let site = secured_site();
    let mutual = format!("{TLS} --tls-client-ca ca.pem --tokens-file tokens.toml");
    for flags in ["", TLS, &mutual] {
        let server = Server::start(&site, flags);
        let mut health = site.command("health --timeout 60s");
        health.env("ACCBS_LISTEN", server.address.replace("127.0.0.1", "0.0.0.0"));
        for pair in flags.split_whitespace().collect::<Vec<_>>().chunks(2) {
            health.env(format!("ACCBS_{}", pair[0][2..].replace('-', "_").to_uppercase()), pair[1]);
        }
        let output = health.output().unwrap();
        assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &b"serving\n"[..]), "{output:?}");
        if flags.is_empty() {
            let message = site.failure(&format!("health --server {} --tls-ca ca.pem", server.address));
            assert!(message.contains("if the server has no TLS"), "{message}");
        }
        server.signal(Signal::STOP);
        let message = site.failure(&format!("health --timeout 200ms --server {}", server.address));
        assert!(message.contains("cannot connect"), "{message}");
    }
}

#[test]
fn credentials_follow_a_symlink_swap_and_a_bad_file_changes_nothing() {
    let site = secured_site();
    let path = |name: &str| site.0.path().join(name);
    // As Kubernetes does it: the files link into a folder, whose own link is replaced in one step.
    let publish = |version: &str, prefix: &str, tokens: &str| {
        std::fs::create_dir(path(version)).unwrap();
        for name in ["server.pem", "server.key"] {
            site.write(&format!("{version}/{name}"), site.read(&format!("{prefix}{name}")));
        }
        site.write(&format!("{version}/tokens"), tokens);
        symlink(version, path("next")).unwrap();
        std::fs::rename(path("next"), path("data")).unwrap();
    };
    publish("1", "", &entry("admin", ""));
    let mut server = Server::start(
        &site,
        "--tls-cert data/server.pem --tls-key data/server.key --tokens-file data/tokens",
    );
    let address = server.address.clone();
    let list =
        |ca: &str, token: &str| format!("fleet list --server {address} --tls-ca {ca} --token-file {token}");
    site.success(&list("ca.pem", "admin"));

    publish("2", "new-", &entry("local", ""));
    server.await_log("reloaded");
    server.await_log("reloaded");
    site.success(&list("new-ca.pem", "local"));
    assert!(site.failure(&list("ca.pem", "local")).contains("--tls-ca"));
    assert!(site.failure(&list("new-ca.pem", "admin")).contains("does not know"));

    let failed = "reload failed; the old files stay in force";
    site.write("data/tokens", "[[token]]\nsecret = admin-s3cret-0123456789");
    let cause = server.await_log(failed)["cause"].to_string();
    assert!(cause.contains("data/tokens: line 2") && !cause.contains("s3cret"), "{cause}");
    site.write("data/server.key", site.read("server.key"));
    assert!(server.await_log(failed)["cause"].to_string().contains("is not the key"));
    site.success(&list("new-ca.pem", "local"));

    // Nothing has changed, so only the signal can cause this.
    server.signal(Signal::HUP);
    assert_eq!(server.await_log(failed)["what"], "tokens");
}

/// The status line of the answer, or nothing if there is none.
fn https_get(site: &Site, address: &str, is_certified: bool, token: Option<&str>) -> String {
    let path = |name: &str| site.0.path().join(name);
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(path("ca.pem")).unwrap()).unwrap();
    let config = ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let config = config.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots);
    let config = if is_certified {
        let chain = vec![CertificateDer::from_pem_file(path("client.pem")).unwrap()];
        config
            .with_client_auth_cert(chain, PrivateKeyDer::from_pem_file(path("client.key")).unwrap())
            .unwrap()
    } else {
        config.with_no_client_auth()
    };
    let tls = ClientConnection::new(Arc::new(config), "127.0.0.1".try_into().unwrap()).unwrap();
    let mut stream = StreamOwned::new(tls, TcpStream::connect(address).unwrap());
    let header = token.map(|name| format!("authorization: Bearer {}", site.read(name))).unwrap_or_default();
    let request = format!("GET /metrics HTTP/1.1\r\nhost: {address}\r\n{header}\r\n");
    let mut status = [0; 12];
    let answered = stream.write_all(request.as_bytes()).and_then(|()| stream.read_exact(&mut status));
    answered.map(|()| String::from_utf8_lossy(&status).into_owned()).unwrap_or_default()
}

#[test]
fn the_view_and_the_metrics_share_the_tls_and_the_metrics_need_every_fleet() {
    let site = secured_site();
    let sides = "--view-listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0";
    let server =
        Server::start(&site, &format!("{TLS} --tls-client-ca ca.pem --tokens-file tokens.toml {sides}"));
    let [view, metrics] =
        ["view_address", "metrics_address"].map(|key| server.listening[key].as_str().unwrap());
    for address in [view, metrics] {
        assert_eq!(https_get(&site, address, false, Some("admin")), "");
        assert!(https_get(&site, address, true, Some("admin")).starts_with("HTTP/1.1"));
    }
    for (token, status) in [(None, 401), (Some("wrong"), 401), (Some("local"), 403), (Some("admin"), 200)] {
        assert_eq!(https_get(&site, metrics, true, token), format!("HTTP/1.1 {status}"));
    }
}

#[test]
fn a_file_that_cannot_be_used_stops_start_up() {
    let site = secured_site();
    let cases = [
        ("--tokens-file absent.toml", "absent.toml: No such file"),
        ("--tls-cert server.pem --tls-key client.key", "client.key is not the key"),
        (&format!("{TLS} --tls-client-ca server.key"), "server.key: expected PEM text"),
        ("--token -s3cret", "`token` from --token: expected 16"),
    ];
    for (flags, expected) in cases {
        let message = site.failure(&format!("{ALONE} --listen 127.0.0.1:0 {flags}"));
        assert!(message.contains(expected) && !message.contains("s3cret"), "{message}");
    }
    let help = site.command("serve --help").env("ACCBS_TOKEN", site.read("admin")).output().unwrap();
    let help = String::from_utf8(help.stdout).unwrap();
    assert!(help.contains("--token") && !help.contains("s3cret"));
}
