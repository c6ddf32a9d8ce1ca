//! A file of credentials, as it was at one moment.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::layout::decode_text;

/// Many times a system's whole bundle of authorities.
const MAX_BYTES: u64 = 4 << 20;

#[derive(Clone, PartialEq, Eq)]
pub(super) struct File {
    pub path: PathBuf,
    content: Result<Vec<u8>, String>,
}

impl File {
    /// A failure to read is kept, and given by [`Self::parse`].
    pub fn read(path: &Path) -> Self {
        let mut bytes = Vec::new();
        let read =
            std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
        let content = match read {
            Ok(length) if length as u64 > MAX_BYTES => Err(format!("larger than {} MiB", MAX_BYTES >> 20)),
            Ok(_) => Ok(bytes),
            Err(error) => Err(error.to_string()),
        };
        Self { path: path.to_owned(), content }
    }

    /// Parses the text, however it was saved. An error names the file.
    pub fn parse<T>(&self, parse: impl FnOnce(&str) -> Result<T, String>) -> Result<T, String> {
        let bytes = self.content.as_deref().map_err(String::clone);
        let text = bytes.and_then(|bytes| decode_text(bytes).map_err(|error| error.to_string()));
        text.and_then(|text| parse(&text)).map_err(|cause| format!("{}: {cause}", self.path.display()))
    }
}

/// A small file's text, however it was saved. An error names the file.
pub(crate) fn read_text(path: &Path) -> Result<String, String> {
    File::read(path).parse(|text| Ok(text.to_owned()))
}
