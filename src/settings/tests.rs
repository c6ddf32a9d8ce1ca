use std::time::Duration;

use super::*;
use crate::planner::{MotionRule, Policy};

fn load(file: &[u8], variables: &[(&str, &str)], flags: &[(&str, &str)]) -> Result<Settings, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("accbs.toml");
    std::fs::write(&path, file).unwrap();
    let sources = Sources {
        file: Some(path),
        variables: variables.iter().map(|&(name, value)| (name.into(), value.into())).collect(),
        flags: flags.iter().map(|&(name, value)| (name.into(), value.into())).collect(),
    };
    Settings::load(&sources).map_err(|error| error.to_string())
}

#[test]
fn the_defaults_are_the_planners_own_without_rotation() {
    let settings = Settings::load(&Sources::default()).unwrap();
    assert_eq!(settings.listen.to_string(), "127.0.0.1:50051");
    assert_eq!(settings.distance_cache_bytes, (settings.limits.max_memory_bytes / 4).min(1 << 30));
    let expected = PlannerSettings { motion_rule: MotionRule::Following, ..PlannerSettings::default() };
    assert_eq!(settings.api.fleet_defaults.planner, expected);
}

#[test]
fn flags_beat_variables_which_beat_the_file() {
    let file = b"policy = 'PIBT'\nmax_horizon = 3\nthreads = 3\nplain_search = true";
    let variables = [("ACCBS_MAX_HORIZON", "4"), ("ACCBS_THREADS", "4"), ("OTHER", "x")];
    let settings = load(file, &variables, &[("threads", "5")]).unwrap();
    let planner = settings.api.fleet_defaults.planner;
    assert_eq!((planner.policy, planner.plain_search, planner.max_horizon), (Policy::Pibt, true, 4));
    assert_eq!(settings.pool.threads.get(), 5);
}

#[test]
fn a_file_saved_on_windows_reads_the_same() {
    let file: Vec<_> =
        "\u{FEFF}default_budget\u{A0}=\u{A0}\"20ms\"\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(load(&file, &[], &[]).unwrap().api.fleet_defaults.default_budget, Duration::from_millis(20));
}

#[test]
fn an_error_names_the_key_and_where_it_came_from() {
    let cases = [
        (load(b"polcy = 'auto'", &[], &[]), ["polcy", "accbs.toml"]),
        (load(b"\npolicy = auto", &[], &[]), ["line 2", "accbs.toml"]),
        (load(b"threads = [1]", &[], &[]), ["`threads`", "accbs.toml"]),
        (load(b"", &[("ACCBS_LISEN", "x")], &[]), ["unknown", "ACCBS_LISEN"]),
        (load(b"", &[("ACCBS_DEFAULT_BUDGET", "100")], &[]), ["unit", "ACCBS_DEFAULT_BUDGET"]),
        (load(b"", &[], &[("max_budget", "1ms")]), ["`default_budget`", "max_budget"]),
    ];
    for (loaded, parts) in cases {
        let message = loaded.unwrap_err();
        assert!(parts.iter().all(|part| message.contains(part)), "{message}");
    }
}

#[test]
fn every_key_is_read_and_documented() {
    let manual = include_str!("../../docs/settings.md");
    for key in KEYS {
        let bad = if key.flag == "data-dir" { "" } else { "?\n?" };
        let message = load(b"", &[], &[(&key.name(), bad)]).unwrap_err();
        assert!(message.contains(&format!("`{}` from --{}", key.name(), key.flag)), "{message}");
        assert!(manual.contains(&format!("| `{}` | `{}` |", key.name(), key.default)), "{}", key.name());
    }
}

#[test]
fn a_token_is_never_shown() {
    let shown = [
        format!("{:?}", load(b"", &[("ACCBS_TOKEN", "s3cret-s3cret-s3cret")], &[]).unwrap()),
        load(b"", &[("ACCBS_TOKEN", "s3cret")], &[]).unwrap_err(),
        load(b"token = s3cret-s3cret-s3cret", &[], &[]).unwrap_err(),
        load(b"token = 's3cret-s3cret-s3cret", &[], &[]).unwrap_err(),
        load(b"token = ['s3cret-s3cret-s3cret']", &[], &[]).unwrap_err(),
        load(b"token = 's3cret-s3cret-s3cret'\ntoken = 's3cret'", &[], &[]).unwrap_err(),
        load(b"", &[("ACCBS_TLS_KEY", "-----BEGIN PRIVATE KEY-----\ns3cret")], &[]).unwrap_err(),
    ];
    for text in shown {
        assert!(!text.contains("s3cret"), "{text}");
    }
}

#[test]
fn a_database_takes_the_place_of_the_data_directory_and_its_password_is_never_shown() {
    let url = ("store_url", "postgres://me:s3cret@localhost/site");
    let settings = load(b"", &[("ACCBS_STORE_PASSWORD", "s3cret"), ("ACCBS_DATA_DIR", "d")], &[url]).unwrap();
    assert!(
        settings.data_dir.is_none()
            && settings.shard.is_some()
            && !format!("{settings:?}").contains("s3cret")
    );
    for (flags, expected) in [
        (&[("store_url", "postgres://me:s3cret@localhost/site?ssl=on")][..], "only the options"),
        (
            &[url, ("store_password", "s3cret"), ("store_password_file", "f")],
            "store_password_file is given too",
        ),
        (&[url, ("in_memory", "true")], "store_url is given too"),
        (&[url, ("shard", "a b")], "ASCII letters"),
        (&[url, ("lease", "10ms")], "at least 1s"),
        (&[("shard", "hall")], "needs store_url"),
    ] {
        let message = load(b"", &[], flags).unwrap_err();
        assert!(message.contains(expected) && !message.contains("s3cret"), "{message}");
    }
}

#[test]
fn no_listener_goes_beyond_loopback_without_authentication() {
    let tls = [("tls_cert", "c"), ("tls_key", "k")];
    for key in ["listen", "view_listen", "metrics_listen"] {
        let on = |address, more: &[_]| load(b"", &[], &[&[(key, address)], more].concat());
        for address in ["127.0.0.2:1", "[::1]:1", "[::ffff:127.0.0.1]:1"] {
            on(address, &[]).unwrap();
        }
        for (address, more) in [("0.0.0.0:1", &[][..]), ("[::]:1", &tls), ("192.0.2.1:1", &[("token", "")])] {
            let message = on(address, more).unwrap_err();
            assert!(message.contains(&format!("`{key}`")) && message.contains("--allow-unauthenticated"));
        }
        on("0.0.0.0:1", &[("token", "0123456789abcdef")]).unwrap();
        on("0.0.0.0:1", &[("tokens_file", "t")]).unwrap();
        on("0.0.0.0:1", &[tls[0], tls[1], ("tls_client_ca", "a")]).unwrap();
        on("0.0.0.0:1", &[("allow_unauthenticated", "true")]).unwrap();
    }
    assert!(load(b"tls_client_ca = 'a'", &[], &[]).unwrap_err().contains("needs both tls_cert and tls_key"));
}
