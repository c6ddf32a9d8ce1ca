//! Who may connect and what they may do: TLS, tokens, their reloading, and the listeners.

mod connection;
mod file;
mod gate;
mod listener;
pub(crate) mod pem;
mod reload;
mod secret;
#[cfg(test)]
mod tests;
mod throttle;
mod tls;
mod tokens;
mod toml_text;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};

use tokio::net::TcpListener;

pub(crate) use connection::{Connection, Standing};
pub(crate) use file::read_text;
pub(crate) use gate::{Denial, Gate, Grant};
pub(crate) use listener::{Listener, Protocol};
pub(crate) use secret::{Secret, read_password};
pub(crate) use throttle::Throttle;
pub(crate) use tls::TlsSettings;
pub(crate) use toml_text::checked_toml;

use file::File;
use reload::{Reload, Watched};
use tls::Tls;
use tokens::{Rights, Token};

#[derive(Clone, Debug)]
pub(crate) struct AccessSettings {
    pub tls: Option<TlsSettings>,
    pub tokens_file: Option<PathBuf>,
    /// It may do everything.
    pub token: Option<Secret>,
    pub allow_unauthenticated: bool,
    /// Of each listener.
    pub max_connections: usize,
}

impl AccessSettings {
    fn has_tokens(&self) -> bool {
        self.tokens_file.is_some() || self.token.is_some()
    }

    /// Refuses an address that would open the server to anyone on the network.
    pub fn check_exposure(&self, address: SocketAddr) -> Result<(), String> {
        let is_mutual = self.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some());
        if is_loopback(address) || self.has_tokens() || is_mutual || self.allow_unauthenticated {
            return Ok(());
        }
        Err("that is beyond loopback, and nothing authenticates clients; set ACCBS_TOKEN, --tokens-file or \
             --tls-client-ca, or else --allow-unauthenticated"
            .to_owned())
    }
}

fn is_loopback(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

/// The credentials in force. It follows their files until it is dropped.
pub(crate) struct Access {
    pub gate: Arc<Gate>,
    tls: Option<Arc<Tls>>,
    max_connections: usize,
    reloads: mpsc::SyncSender<()>,
}

impl Access {
    pub fn open(settings: &AccessSettings) -> Result<Self, String> {
        let mut watched = Vec::new();
        let gate = open_gate(settings, &mut watched)?;
        let tls = settings.tls.clone().map(|settings| open_tls(settings, &mut watched)).transpose()?;
        let (reloads, requests) = mpsc::sync_channel(1);
        if !watched.is_empty() {
            // A thread of its own, since a read from a network volume may hang.
            let thread = std::thread::Builder::new().name("reload".into());
            thread.spawn(move || reload::run(watched, &requests)).map_err(|error| error.to_string())?;
        }
        Ok(Self { gate, tls, max_connections: settings.max_connections, reloads })
    }

    /// Reads the files again now, changed or not.
    pub fn reload(&self) {
        // It fails when a request already waits, or there are no files.
        let _ = self.reloads.try_send(());
    }

    pub fn listen(&self, socket: TcpListener, protocol: Protocol) -> Listener {
        Listener::new(socket, protocol, self.tls.clone(), self.max_connections)
    }

    /// Warns of an address whose traffic others on the network can read.
    pub fn note_exposure(&self, address: SocketAddr) {
        if !is_loopback(address) && self.tls.is_none() {
            tracing::warn!(exposed = %address, "there is no TLS, so calls and tokens cross the network in the clear");
        }
    }
}

fn open_gate(settings: &AccessSettings, watched: &mut Vec<Box<dyn Reload>>) -> Result<Arc<Gate>, String> {
    let fixed = settings.token.iter();
    let fixed: Vec<_> = fixed
        .map(|secret| Token { name: "ACCBS_TOKEN".into(), digest: secret.digest(), rights: Rights::ALL })
        .collect();
    let Some(path) = settings.tokens_file.clone() else {
        return Ok(Arc::new(if fixed.is_empty() { Gate::default() } else { Gate::new(fixed) }));
    };
    let parse = move |file: &File| file.parse(|text| tokens::parse(text, fixed.clone()));
    let file = File::read(&path);
    let gate = Arc::new(Gate::new(parse(&file)?));
    let kept = Arc::clone(&gate);
    let apply = move |file: &File| parse(file).map(|tokens| kept.replace(tokens));
    watched.push(Box::new(Watched::new("tokens", file, move || File::read(&path), apply)));
    Ok(gate)
}

fn open_tls(settings: TlsSettings, watched: &mut Vec<Box<dyn Reload>>) -> Result<Arc<Tls>, String> {
    let files = settings.read();
    let tls = Arc::new(Tls::new(&files)?);
    let kept = Arc::clone(&tls);
    let apply = move |files: &_| kept.replace(files);
    watched.push(Box::new(Watched::new("certificates", files, move || settings.read(), apply)));
    Ok(tls)
}
