//! TOML that may hold secrets, so that an error gives a line and quotes nothing.

use toml::Spanned;
use toml::de::DeTable;

/// A cause, and the offset of its place in the text.
pub(super) struct Fault(pub usize, pub String);

impl Fault {
    pub fn at<T>(place: &Spanned<T>, cause: impl Into<String>) -> Self {
        Self(place.span().start, cause.into())
    }

    pub fn describe(self, text: &str) -> String {
        let line = 1 + text.bytes().take(self.0).filter(|&byte| byte == b'\n').count();
        format!("line {line}: {}", self.1)
    }
}

/// Mends the no-break spaces of text that was copied from a web page, and checks the syntax.
/// Unlike the parser's own error, this one does not show the line.
pub(crate) fn checked_toml(text: &str) -> Result<String, String> {
    let text = text.replace("=\u{A0}", "= ").replace("\u{A0}=", " =");
    DeTable::parse(&text).map_err(|error| syntax(&error).describe(&text))?;
    Ok(text)
}

pub(super) fn syntax(error: &toml::de::Error) -> Fault {
    Fault(error.span().map_or(0, |span| span.start), error.message().to_owned())
}
