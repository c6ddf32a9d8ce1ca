use futures_util::FutureExt;
use http::HeaderValue;

use super::*;

const SECRET: &str = "s3cret-s3cret-s3cret";

fn entry(rest: &str) -> String {
    format!("[[token]]\nname = 'wms'\nsecret = '{SECRET}'\n{rest}\n")
}

fn admit(gate: &Gate, header: &str) -> Result<Grant, Denial> {
    gate.admit(Some(&HeaderValue::from_str(header).unwrap()))
}

#[test]
fn only_the_whole_token_admits() {
    let gate = Gate::from_toml(&entry("access = 'read-only'\nfleets = ['a']"));
    let grant = admit(&gate, &format!("bEaReR  {SECRET}")).unwrap();
    assert_eq!(grant.name(), Some("wms"));
    assert_eq!([grant.may_read("a"), grant.may_read("A"), grant.may_write()], [true, false, false]);
    assert_eq!(gate.admit(None).err(), Some(Denial::Missing));
    for header in [SECRET, "", "Bearer", &format!("Basic {SECRET}")] {
        assert_eq!(admit(&gate, header).err(), Some(Denial::Malformed));
    }
    for token in ["", &SECRET[1..], &format!("{SECRET}0"), &SECRET.to_uppercase()] {
        assert_eq!(admit(&gate, &format!("Bearer {token}")).err(), Some(Denial::Unknown));
    }
    assert_eq!(
        admit(&Gate::from_toml("token = []"), &format!("Bearer {SECRET}")).err(),
        Some(Denial::Unknown)
    );
}

#[test]
fn a_grant_is_revoked_when_its_token_loses_a_right() {
    let before = entry("access = 'read-write'\nfleets = ['a', 'b']");
    let cases = [
        (before.replace("wms", "renamed"), false),
        (entry("access = 'read-write'\nfleets = ['a', 'b', 'c']"), false),
        (entry("access = 'read-write'"), false),
        (entry("access = 'read-write'\nfleets = ['a', 'c']"), true),
        (entry("access = 'read-only'"), true),
        (before.replace("s3cret", "rotated"), true),
    ];
    for (after, is_revoked) in cases {
        let gate = Gate::from_toml(&before);
        let grant = admit(&gate, &format!("Bearer {SECRET}")).unwrap();
        gate.replace_toml(&after);
        assert_eq!(grant.revoked().now_or_never().is_some(), is_revoked, "{after}");
        gate.replace_toml("token = []");
        assert!(grant.revoked().now_or_never().is_some(), "{after}");
    }
}

#[test]
fn a_fault_in_the_tokens_file_is_placed_and_quotes_no_secret() {
    let good = entry("access = 'read-only'");
    let cases = [
        (String::new(), "line 1: there is no [[token]]"),
        (format!("{SECRET}\n"), "line 1: "),
        (format!("{SECRET} = 1"), "line 1: expected [[token]]"),
        (format!("token = '{SECRET}'"), "line 1: expected [[token]]"),
        (good.replace(&format!("'{SECRET}'"), SECRET), "line 3: "),
        (good.replace(SECRET, "s3cret"), "line 3: `secret`: expected 16 to 512"),
        (good.replace("wms", SECRET), "line 2: `name` is logged"),
        (entry(""), "line 1: the token has no `access`"),
        (entry(&format!("access = '{SECRET}'")), "line 4: `access` must be"),
        (entry("access = 'read-only'\nfleet = ['a']"), "line 5: unknown key"),
        (entry("access = 'read-only'\nfleets = []"), "line 5: `fleets` must list"),
        (entry("access = 'read-only'\nfleets = [1]"), "line 5: each of `fleets`"),
        (good.repeat(2), "line 5: another token has the same `name`"),
        (good.replace("wms", "other") + &good, "line 5: another token has the same `secret`"),
    ];
    for (text, expected) in cases {
        let message = tokens::parse(&text, Vec::new()).err().unwrap();
        assert!(message.starts_with(expected) && !message.contains("s3cret"), "{text}: {message}");
    }
}

#[test]
fn pem_files_are_read_as_people_save_them_and_faults_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, content: &[u8]| {
        std::fs::write(folder.path().join(name), content).unwrap();
        File::read(&folder.path().join(name))
    };
    let [one, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["a".to_owned()]).unwrap());
    let (cert, key) = (one.cert.pem(), one.signing_key.serialize_pem());
    let windows: Vec<_> =
        format!("\u{FEFF}{}", cert.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let indented = format!("  {}", key.replace('\n', " \n\t"));
    pem::identity(&file("cert", &windows), &file("key", indented.as_bytes())).unwrap();
    let joined = format!("{}\u{FEFF}{}", cert.trim_end(), other.cert.pem());
    assert_eq!(pem::authorities(&file("ca", joined.as_bytes())).unwrap().len(), 2);

    let cases = [
        (key.as_str(), key.as_str(), "cert: expected PEM text with a line -----BEGIN CERTIFICATE"),
        (&cert, &cert, "key: expected PEM text with a line -----BEGIN PRIVATE KEY"),
        (&cert[..200], &key, "cert: a PEM block has no END line"),
        (&cert, &key.replace('\n', ""), "or all on one line"),
        (&cert, &key.replace("PRIVATE", "ENCRYPTED PRIVATE"), "key: the key has a passphrase"),
        (&other.cert.pem(), &key, "key is not the key of the first certificate"),
    ];
    for (cert, key, expected) in cases {
        let message =
            pem::identity(&file("cert", cert.as_bytes()), &file("key", key.as_bytes())).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}
