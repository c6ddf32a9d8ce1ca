//! Merges the defaults, the file, the `ACCBS_*` variables and the flags, later ones winning.

use std::path::PathBuf;

use config::{Config, ConfigError, Environment, File, FileFormat, Map, Source, Value};

use super::KEYS;
use crate::access::checked_toml;
use crate::layout::decode_text;

const PREFIX: &str = "ACCBS";
/// No error shows their values. The files are among them, since their content is easily given by mistake.
const SECRET_KEYS: &[&str] = &[
    "store_url",
    "store_password",
    "store_password_file",
    "token",
    "tokens_file",
    "tls_cert",
    "tls_key",
    "tls_client_ca",
];

#[derive(Default)]
pub(crate) struct Sources {
    pub file: Option<PathBuf>,
    /// Any variables. Those without the prefix are ignored.
    pub variables: Map<String, String>,
    /// By key.
    pub flags: Map<String, String>,
}

impl Sources {
    /// Adds this process's variables.
    pub fn with_environment(mut self) -> Self {
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        self.variables.extend(std::env::vars_os().map(|(name, value)| (text(name), text(value))));
        self
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum SettingsError {
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: String },
    #[error("unknown setting {key:?} from {origin}; `accbs serve --help` lists them")]
    UnknownKey { key: String, origin: String },
    #[error("setting `{key}` from {origin} is {value:?}: {cause}")]
    BadValue { key: &'static str, origin: String, value: String, cause: String },
    #[error("setting `{key}` from {origin}: {cause}")]
    BadSecret { key: &'static str, origin: String, cause: String },
    #[error(transparent)]
    Merge(#[from] ConfigError),
}

pub(super) struct Merged<'a> {
    sources: &'a Sources,
    from_file: Map<String, Value>,
    from_variables: Map<String, Value>,
    config: Config,
}

impl<'a> Merged<'a> {
    pub fn new(sources: &'a Sources) -> Result<Self, SettingsError> {
        let text = sources.file.as_ref().map(|path| {
            let refuse = |cause: String| SettingsError::File { path: path.clone(), cause };
            let bytes = std::fs::read(path).map_err(|error| refuse(error.to_string()))?;
            let text = decode_text(&bytes).map_err(|error| refuse(error.to_string()))?;
            let text = checked_toml(&text).map_err(refuse)?;
            let file = File::from_str(&text, FileFormat::Toml);
            let values = file.collect().map_err(|error| refuse(error.to_string()))?;
            Ok::<_, SettingsError>((vec![file], values))
        });
        let (files, from_file) = text.transpose()?.unwrap_or_default();
        let variables = Environment::with_prefix(PREFIX).source(Some(sources.variables.clone()));
        let mut merged =
            Self { sources, from_file, from_variables: variables.collect()?, config: Config::default() };
        let given = merged.from_file.keys().chain(merged.from_variables.keys());
        if let Some(key) = given.filter(|name| KEYS.iter().all(|key| key.name() != **name)).min() {
            return Err(SettingsError::UnknownKey { key: key.clone(), origin: merged.origin(key) });
        }

        let mut builder = files.into_iter().fold(Config::builder(), |builder, file| builder.add_source(file));
        for key in KEYS {
            let flag = sources.flags.get(&key.name()).cloned();
            builder = builder.set_default(key.name(), key.default)?.set_override_option(key.name(), flag)?;
        }
        merged.config = builder.add_source(variables).build()?;
        Ok(merged)
    }

    pub fn get<T>(
        &self,
        key: &'static str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<T, SettingsError> {
        let value: Value = self.config.get(key)?;
        let text = value.clone().into_string().map_err(|_| "expected a single value".to_owned());
        let parsed = text.and_then(|text| parse(text.trim()));
        parsed.map_err(|cause| match self.origin(key) {
            origin if SECRET_KEYS.contains(&key) => SettingsError::BadSecret { key, origin, cause },
            origin => SettingsError::BadValue { key, origin, value: value.to_string(), cause },
        })
    }

    /// One without the prefix.
    pub fn variable(&self, name: &str) -> Option<&str> {
        self.sources.variables.get(name).map(String::as_str).filter(|text| !text.is_empty())
    }

    fn origin(&self, key: &str) -> String {
        match &self.sources.file {
            _ if self.sources.flags.contains_key(key) => format!("--{}", key.replace('_', "-")),
            _ if self.from_variables.contains_key(key) => format!("{PREFIX}_{}", key.to_uppercase()),
            Some(path) if self.from_file.contains_key(key) => path.display().to_string(),
            _ => "the defaults".to_owned(),
        }
    }
}
