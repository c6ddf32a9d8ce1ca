//! The images of ROS maps, as shades of grey.

use std::io::Cursor;

use crate::layout::{LayoutError, limits};

const PNG_SIGNATURE: &[u8] = b"\x89PNG";

/// The shade that ROS tools give to space that was never seen.
pub(super) const UNKNOWN_GREY: u8 = 205;

pub(super) struct Image {
    pub(super) width: usize,
    pub(super) height: usize,
    /// Row by row from the top. `None` is a pixel that is not opaque.
    pub(super) shades: Vec<Option<u8>>,
}

pub(in crate::layout::formats) fn is_image(bytes: &[u8]) -> bool {
    bytes.starts_with(PNG_SIGNATURE) || matches!(bytes, [b'P', b'1'..=b'6', b'\n' | b'\r' | b' ', ..])
}

pub(super) fn decode(bytes: &[u8]) -> Result<Image, LayoutError> {
    limits::check(bytes.len(), limits::MAX_FILE_BYTES, "bytes in the image")?;
    match bytes {
        [b'P', kind @ (b'2' | b'3' | b'5' | b'6'), rest @ ..] => netpbm(*kind, rest),
        _ if bytes.starts_with(PNG_SIGNATURE) => png(bytes),
        _ => Err(LayoutError::new("the image is neither PGM nor PNG; save it as one of them")),
    }
}

fn pixel_count(width: usize, height: usize) -> Result<usize, LayoutError> {
    let count = width.saturating_mul(height);
    limits::check(count, limits::MAX_PIXELS, "pixels in the image")?;
    if count == 0 { Err(LayoutError::new("the image has no pixels")) } else { Ok(count) }
}

/// The mean of the colour channels, as in the ROS map server.
fn shade(pixel: &[u8]) -> Option<u8> {
    match *pixel {
        [grey] | [grey, u8::MAX] => Some(grey),
        [red, green, blue] | [red, green, blue, u8::MAX] => {
            Some(((u16::from(red) + u16::from(green) + u16::from(blue)) / 3) as u8)
        }
        _ => None,
    }
}

fn png(bytes: &[u8]) -> Result<Image, LayoutError> {
    let broken = |error| LayoutError::new(format!("the PNG image is broken: {error}"));
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let (width, height) = decoder.read_header_info().map_err(broken)?.size();
    let count = pixel_count(width as usize, height as usize)?;
    let mut reader = decoder.read_info().map_err(broken)?;
    let channels = reader.output_color_type().0.samples();
    let mut samples = vec![0; count * channels];
    let frame = reader.next_frame(&mut samples).map_err(broken)?;
    if (frame.width, frame.height) != (width, height) {
        return Err(LayoutError::new("the PNG image is animated; save one frame"));
    }
    let shades = samples.chunks_exact(channels).map(shade).collect();
    Ok(Image { width: width as usize, height: height as usize, shades })
}

/// PGM and PPM, plain or raw. `rest` follows the two bytes that give the `kind`.
fn netpbm(kind: u8, mut rest: &[u8]) -> Result<Image, LayoutError> {
    let broken = |cause| LayoutError::new(format!("the PGM image is broken: {cause}"));
    let header = (number(&mut rest), number(&mut rest), number(&mut rest));
    let (Some(width), Some(height), Some(white @ 1..=0xFFFF)) = header else {
        return Err(broken("its header needs a width, a height and a largest value from 1 to 65535"));
    };
    let channels = if matches!(kind, b'2' | b'5') { 1 } else { 3 };
    let count = pixel_count(width, height)? * channels;
    let scale = |value: usize| (value <= white).then(|| ((value * 255 + white / 2) / white) as u8);
    let samples: Option<Vec<u8>> = if matches!(kind, b'2' | b'3') {
        (0..count).map(|_| number(&mut rest).and_then(scale)).collect()
    } else {
        let size = if white > 0xFF { 2 } else { 1 };
        // One blank ends the header. A second is a pixel, unless the length shows a CRLF.
        let raster = match rest {
            [b'\r', b'\n', raster @ ..] if raster.len() == count * size => raster,
            [blank, raster @ ..] if blank.is_ascii_whitespace() => raster,
            _ => return Err(broken("its header does not end in a line break")),
        };
        match raster.split_at_checked(count * size) {
            Some((raster, [] | [b'\n'] | [b'\r', b'\n'])) => {
                let value =
                    |bytes: &[u8]| bytes.iter().fold(0, |value, &byte| value << 8 | usize::from(byte));
                raster.chunks_exact(size).map(|bytes| scale(value(bytes))).collect()
            }
            _ => return Err(broken("its length does not match the width and height in its header")),
        }
    };
    let samples = samples.ok_or_else(|| broken("a pixel is missing, or above the header's largest value"))?;
    Ok(Image { width, height, shades: samples.chunks_exact(channels).map(shade).collect() })
}

/// Takes the next decimal number, after any blanks and comments.
fn number(rest: &mut &[u8]) -> Option<usize> {
    *rest = rest.trim_ascii_start();
    while rest.first() == Some(&b'#') {
        let end = rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'))?;
        *rest = rest[end..].trim_ascii_start();
    }
    let digits = rest.split_off(..rest.iter().take_while(|byte| byte.is_ascii_digit()).count())?;
    str::from_utf8(digits).ok()?.parse().ok()
}
