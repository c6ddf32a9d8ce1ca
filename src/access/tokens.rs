//! The tokens file. Any part of it may be a misplaced secret, so an error gives a line and quotes nothing.

use std::collections::BTreeSet;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Secret;
use super::secret::Digest;
use super::toml_text::{Fault, checked_toml, syntax};

const KEYS: [&str; 4] = ["name", "secret", "access", "fleets"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Rights {
    pub may_write: bool,
    /// `None` is every fleet.
    pub fleets: Option<BTreeSet<String>>,
}

impl Rights {
    pub const ALL: Self = Self { may_write: true, fleets: None };

    pub fn covers(&self, other: &Self) -> bool {
        let has_fleets =
            |own: &BTreeSet<_>| other.fleets.as_ref().is_some_and(|theirs| own.is_superset(theirs));
        (self.may_write || !other.may_write) && self.fleets.as_ref().is_none_or(has_fleets)
    }
}

#[derive(Clone)]
pub(super) struct Token {
    pub name: String,
    pub digest: Digest,
    pub rights: Rights,
}

/// Adds the tokens of a file to those that are already known.
pub(super) fn parse(text: &str, known: Vec<Token>) -> Result<Vec<Token>, String> {
    let text = checked_toml(text)?;
    read_all(&text, known).map_err(|fault| fault.describe(&text))
}

fn read_all(text: &str, mut tokens: Vec<Token>) -> Result<Vec<Token>, Fault> {
    let root = DeTable::parse(text).map_err(|error| syntax(&error))?.into_inner();
    if let Some(key) = root.keys().find(|key| key.get_ref() != "token") {
        return Err(Fault::at(key, "expected [[token]]"));
    }
    // An empty file is more often an accident than a wish to stop every controller.
    let empty = || Fault(0, "there is no [[token]]; to admit nobody, write `token = []`".into());
    let list = root.get("token").ok_or_else(empty)?;
    for entry in list.get_ref().as_array().ok_or_else(|| Fault::at(list, "expected [[token]]"))? {
        let token = read_one(entry)?;
        if tokens.iter().any(|other| other.name == token.name) {
            return Err(Fault::at(entry, "another token has the same `name`"));
        }
        if tokens.iter().any(|other| other.digest.matches(&token.digest).into()) {
            return Err(Fault::at(entry, "another token has the same `secret`"));
        }
        tokens.push(token);
    }
    Ok(tokens)
}

fn read_one(entry: &Spanned<DeValue>) -> Result<Token, Fault> {
    let table = entry.get_ref().as_table().ok_or_else(|| Fault::at(entry, "expected [[token]]"))?;
    if let Some(key) = table.keys().find(|key| !KEYS.contains(&key.get_ref().as_ref())) {
        return Err(Fault::at(key, format!("unknown key; expected one of {}", KEYS.join(", "))));
    }
    let required = |key: &str| {
        let value = table.get(key).ok_or_else(|| Fault::at(entry, format!("the token has no `{key}`")))?;
        Ok::<_, Fault>((value, read_text(value, &format!("`{key}`"))?))
    };
    let (place, secret) = required("secret")?;
    let secret = Secret::parse(secret).map_err(|cause| Fault::at(place, format!("`secret`: {cause}")))?;
    let (place, access) = required("access")?;
    let may_write = match access.trim().to_ascii_lowercase().as_str() {
        "read-only" => false,
        "read-write" => true,
        _ => return Err(Fault::at(place, "`access` must be \"read-only\" or \"read-write\"")),
    };
    let (place, name) = required("name")?;
    let digest = secret.digest();
    if digest.matches(&Digest::of(name.trim().as_bytes())).into() {
        return Err(Fault::at(place, "`name` is logged, so it must differ from `secret`"));
    }
    let fleets = table.get("fleets").map(read_fleets).transpose()?;
    Ok(Token { name: name.to_owned(), digest, rights: Rights { may_write, fleets } })
}

fn read_fleets(list: &Spanned<DeValue>) -> Result<BTreeSet<String>, Fault> {
    let ids = list.get_ref().as_array().filter(|ids| !ids.is_empty());
    let ids =
        ids.ok_or_else(|| Fault::at(list, "`fleets` must list at least one id; leave it out for all"))?;
    ids.iter().map(|id| read_text(id, "each of `fleets`").map(str::to_owned)).collect()
}

fn read_text<'a>(value: &'a Spanned<DeValue>, what: &str) -> Result<&'a str, Fault> {
    let text = value.get_ref().as_str().filter(|text| !text.is_empty());
    text.ok_or_else(|| Fault::at(value, format!("{what} must be text in quotes, and not empty")))
}
