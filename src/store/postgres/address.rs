//! Where a database is, and how to log in. No error and no `Display` holds any part of a password.

use std::fmt;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, LoadBalanceHosts, SslMode, TargetSessionAttrs};

use super::tls::{Check, Tls};
use crate::access::read_password;

const FORM: &str =
    "expected postgres://USER@HOST:PORT/DATABASE?OPTION=VALUE&..., with special characters as %XX";
const OPTIONS: &[&str] = &[
    "application_name",
    "channel_binding",
    "connect_timeout",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "sslnegotiation",
    "target_session_attrs",
    "user",
];
const TLS_OPTIONS: &[&str] = &["sslmode", "sslrootcert", "sslcert", "sslkey"];

#[derive(Clone)]
pub(crate) struct Address {
    config: Config,
    pub(super) tls: Tls,
    /// Read for each connection, so that it can change under a running server.
    password_file: Option<PathBuf>,
}

impl Address {
    /// A URL as libpq reads it. Without `sslmode`, a database on another machine must prove who it is.
    pub fn parse(url: &str) -> Result<Self, String> {
        let rest = ["postgres://", "postgresql://"]
            .iter()
            .find_map(|scheme| url.strip_prefix(scheme))
            .ok_or(FORM)?;
        // Otherwise a part of the password could be taken for a host or a user, and be shown.
        if rest.rsplit_once('@').is_some_and(|(login, _)| login.contains(['@', '/', '?'])) {
            return Err(FORM.to_owned());
        }
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (mut kept, mut tls_options) = (Vec::new(), Vec::new());
        for option in query.split('&').filter(|option| !option.is_empty()) {
            match option.split_once('=') {
                Some((key, _)) if OPTIONS.contains(&key) => kept.push(option),
                Some((key, value)) if TLS_OPTIONS.contains(&key) => {
                    tls_options.push((key, percent_decode_str(value).decode_utf8().map_err(|_| FORM)?));
                }
                _ => {
                    return Err(format!(
                        "expected only the options {}",
                        [OPTIONS, TLS_OPTIONS].concat().join(", ")
                    ));
                }
            }
        }
        let mut config: Config = format!("{base}?{}", kept.join("&")).parse().map_err(|_| FORM)?;
        if config.get_hosts().is_empty() {
            return Err("expected a host, or ?host=/var/run/postgresql for a socket".to_owned());
        }

        let option = |name| tls_options.iter().rfind(|(key, _)| *key == name).map(|(_, value)| &**value);
        let has_roots = option("sslrootcert").is_some();
        let (mode, check) = match option("sslmode") {
            None if is_local(&config) && !has_roots => (SslMode::Prefer, Check::Nothing),
            None | Some("verify-full") => (SslMode::Require, Check::Name),
            Some("verify-ca") => (SslMode::Require, Check::Authority),
            Some("require") => (SslMode::Require, if has_roots { Check::Authority } else { Check::Nothing }),
            Some("prefer" | "allow") => (SslMode::Prefer, Check::Nothing),
            Some("disable") => (SslMode::Disable, Check::Nothing),
            Some(_) => {
                return Err("expected sslmode disable, prefer, require, verify-ca or verify-full".to_owned());
            }
        };
        let roots = option("sslrootcert").filter(|&path| path != "system").map(PathBuf::from);
        // Anyone can get a public authority's signature on some name.
        let check = if check == Check::Authority && roots.is_none() { Check::Name } else { check };
        let identity = match (option("sslcert"), option("sslkey")) {
            (Some(chain), Some(key)) => Some((chain.into(), key.into())),
            (None, None) => None,
            _ => return Err("sslcert and sslkey go together".to_owned()),
        };

        config.ssl_mode(mode).keepalives_idle(Duration::from_secs(10));
        if config.get_application_name().is_none() {
            config.application_name("accbs");
        }
        if config.get_hosts().len() > 1 {
            // In a fixed order, a frozen host would hide those behind it.
            config
                .load_balance_hosts(LoadBalanceHosts::Random)
                .target_session_attrs(TargetSessionAttrs::ReadWrite);
            config
                .connect_timeout(config.get_connect_timeout().copied().unwrap_or(Duration::from_millis(500)));
        }
        Ok(Self { config, tls: Tls { check, roots, identity }, password_file: None })
    }

    pub fn has_password(&self) -> bool {
        self.password_file.is_some() || self.config.get_password().is_some()
    }

    pub fn set_password(&mut self, password: &str) {
        self.config.password(password);
    }

    pub fn set_password_file(&mut self, path: PathBuf) {
        self.password_file = Some(path);
    }

    /// Whether someone on the network could pass for the database.
    pub(super) fn is_exposed(&self) -> bool {
        self.tls.check == Check::Nothing && !is_local(&self.config)
    }

    pub(super) fn config(&self) -> Result<Config, String> {
        let mut config = self.config.clone();
        if let Some(path) = &self.password_file {
            // The password itself is easily given in place of its file.
            let hidden =
                |cause: String| cause.replacen(&path.display().to_string(), "store_password_file", 1);
            config.password(read_password(path).map_err(hidden)?);
        }
        Ok(config)
    }
}

fn is_local(config: &Config) -> bool {
    let is_local = |host: &Host| match host {
        Host::Tcp(name) => name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback()),
        #[cfg(unix)]
        Host::Unix(_) => true,
    };
    config.get_hosts().iter().all(is_local) && config.get_hostaddrs().iter().all(IpAddr::is_loopback)
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ports = self.config.get_ports();
        let hosts = self.config.get_hosts().iter().enumerate().map(|(index, host)| match host {
            Host::Tcp(name) => format!("{name}:{}", ports.get(index).or(ports.first()).unwrap_or(&5432)),
            #[cfg(unix)]
            Host::Unix(path) => path.display().to_string(),
        });
        let database = self.config.get_dbname().unwrap_or_default();
        write!(formatter, "postgres://{}/{database}", Vec::from_iter(hosts).join(","))
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_database_on_another_machine_is_verified_unless_the_url_says_otherwise() {
        for (url, mode, check) in [
            ("postgres://db.test/x", SslMode::Require, Check::Name),
            ("postgres://localhost,db.test/x", SslMode::Require, Check::Name),
            ("postgres://localhost/x?hostaddr=192.0.2.1", SslMode::Require, Check::Name),
            ("postgresql://[::1]:5/x", SslMode::Prefer, Check::Nothing),
            ("postgres://localhost/x?sslrootcert=ca.pem", SslMode::Require, Check::Name),
            ("postgres://db.test/x?sslmode=require", SslMode::Require, Check::Nothing),
            ("postgres://db.test/x?sslmode=require&sslrootcert=ca.pem", SslMode::Require, Check::Authority),
            ("postgres://db.test/x?sslmode=verify-ca&sslrootcert=system", SslMode::Require, Check::Name),
            ("postgres://db.test/x?sslmode=disable", SslMode::Disable, Check::Nothing),
        ] {
            let address = Address::parse(url).unwrap();
            assert_eq!((address.config.get_ssl_mode(), address.tls.check), (mode, check), "{url}");
        }
    }

    #[test]
    fn no_part_of_a_password_is_shown() {
        let address = Address::parse("postgres://me:s3cret%40@a:1,b:2/site").unwrap();
        assert_eq!(address.config.get_password(), Some(&b"s3cret@"[..]));
        assert_eq!(format!("{address:?}"), "postgres://a:1,b:2/site");
        for url in [
            "postgres://me:x@s3cret@host/site",
            "postgres://me:x?s3cret@host/site",
            "postgres://me:s3cret/site",
            "postgres://host/site?password=s3cret@s3cret",
            "postgres://host/site?password=x&s3cret",
            "postgres://host/site?password=x&s3cret=y",
            "host=a password=s3cret",
        ] {
            assert!(!Address::parse(url).unwrap_err().contains("s3cret"), "{url}");
        }
    }
}
