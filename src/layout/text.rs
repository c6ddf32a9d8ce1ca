//! Turns the bytes of a file, as any editor saves it, into plain text.

use std::borrow::Cow;

use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::{LayoutError, limits};

/// Decodes UTF-8 or UTF-16, drops a byte-order mark and ends every line with `\n`.
/// Line numbers stay those of the file.
pub(crate) fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>, LayoutError> {
    limits::check(bytes.len(), limits::MAX_FILE_BYTES, "bytes in the file")?;
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err(LayoutError::new("the file is in UTF-32; save it as UTF-8").at_line(1));
        }
        [0xFF, 0xFE, rest @ ..] => Cow::Owned(utf16(rest, u16::from_le_bytes)?),
        [0xFE, 0xFF, rest @ ..] => Cow::Owned(utf16(rest, u16::from_be_bytes)?),
        // Without a mark, UTF-16 shows in the zero half of a first ASCII character.
        [1..=0x7F, 0, ..] => Cow::Owned(utf16(bytes, u16::from_le_bytes)?),
        [0, 1..=0x7F, ..] => Cow::Owned(utf16(bytes, u16::from_be_bytes)?),
        _ => match utf8(bytes) {
            Ok(text) => Cow::Borrowed(text.trim_start_matches('\u{FEFF}')),
            Err(error) => Cow::Owned(declared_latin1(bytes).ok_or(error)?),
        },
    };
    if !text.contains('\r') {
        return Ok(text);
    }
    Ok(Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n")))
}

/// The text with each accent joined to its letter (NFC), since macOS stores them apart.
pub(crate) fn compose(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(text) { Cow::Borrowed(text) } else { Cow::Owned(text.nfc().collect()) }
}

/// The line, counted from 1, that holds the byte at `offset`.
pub(crate) fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}

/// The text of an XML file that declares Latin-1, or Windows-1252 and keeps to what the two share.
fn declared_latin1(bytes: &[u8]) -> Option<String> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let declaration = str::from_utf8(declaration).ok()?.to_ascii_lowercase();
    let declared = declaration.split(['"', '\'']).any(|word| matches!(word, "iso-8859-1" | "windows-1252"));
    let shared = !bytes.iter().any(|byte| (0x80..0xA0).contains(byte));
    (declared && shared).then(|| bytes.iter().copied().map(char::from).collect())
}

/// An undeclared code page is refused: the same byte is a different letter in each.
fn utf8(bytes: &[u8]) -> Result<&str, LayoutError> {
    str::from_utf8(bytes).map_err(|error| {
        let byte = bytes[error.valid_up_to()];
        LayoutError::new(format!("byte 0x{byte:02X} is not UTF-8 text; save the file as UTF-8"))
            .at_line(line_at(bytes, error.valid_up_to()))
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, LayoutError> {
    let (pairs, rest) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    let broken = |text: &str| {
        LayoutError::new("the UTF-16 text is broken here; save the file as UTF-8")
            .at_line(line_at(text.as_bytes(), text.len()))
    };
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| broken(&text))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(broken(&text)) }
}
