//! Refuses a message that is too large, on the wire, once inflated or once decoded, and names the limit.

use std::io::Read;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use flate2::read::GzDecoder;
use http_body::Frame;
use tonic::Status;
use tonic::body::Body;

use super::parts;
use crate::grpc::refusal::Refusal;

/// A flag, and the length in four bytes.
const PREFIX_BYTES: u8 = 5;
/// A message grows when it is decoded, and a read-only token must not be able to fill the memory.
const READ_BYTES: usize = 64 << 10;
/// A message may have one part for this many bytes of the limit. The API states both numbers.
const BYTES_PER_PART: usize = 16;

pub(super) struct SizeLimit {
    body: Body,
    /// `None` for a call that only reads.
    limit: Option<usize>,
    prefix_read: u8,
    is_compressed: bool,
    length: u32,
    /// What is left of the current message.
    to_skip: usize,
    /// Of the current message so far, if it is compressed or long enough to have too many parts.
    copy: Option<Vec<u8>>,
}

impl SizeLimit {
    pub fn new(body: Body, limit: Option<usize>) -> Self {
        Self { body, limit, prefix_read: 0, is_compressed: false, length: 0, to_skip: 0, copy: None }
    }

    fn scan(&mut self, mut bytes: &[u8]) -> Result<(), Refusal> {
        loop {
            let (skipped, rest) = bytes.split_at(self.to_skip.min(bytes.len()));
            self.to_skip -= skipped.len();
            self.weigh(skipped)?;
            let Some((&byte, rest)) = rest.split_first() else { return Ok(()) };
            if self.prefix_read == 0 {
                self.is_compressed = byte == 1;
            }
            // The flag is shifted out by the four bytes after it.
            (bytes, self.length) = (rest, self.length << 8 | u32::from(byte));
            self.prefix_read = (self.prefix_read + 1) % PREFIX_BYTES;
            if self.prefix_read == 0 {
                self.begin(self.length as usize)?;
            }
        }
    }

    fn begin(&mut self, bytes: usize) -> Result<(), Refusal> {
        self.to_skip = bytes;
        match self.limit {
            None if bytes > READ_BYTES => return Err(Refusal::ReadTooLarge { bytes, limit: READ_BYTES }),
            Some(limit) if bytes > limit => return Err(Refusal::TooLarge { bytes, limit }),
            _ if self.is_compressed => self.copy = Some(Vec::new()),
            // A part takes at least two bytes.
            Some(limit) if bytes / 2 > limit / BYTES_PER_PART => self.copy = Some(Vec::new()),
            _ => {}
        }
        Ok(())
    }

    /// Judges the message once it is whole, which is before tonic can inflate or decode it.
    fn weigh(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        let Some(copy) = &mut self.copy else { return Ok(()) };
        copy.extend_from_slice(bytes);
        let Some(message) = self.copy.take_if(|_| self.to_skip == 0) else { return Ok(()) };
        let message = if self.is_compressed { self.inflate(&message)? } else { message };
        let Some(limit) = self.limit else { return Ok(()) };
        let parts = limit / BYTES_PER_PART;
        if parts::has_too_many(&message, parts) {
            Err(Refusal::TooManyParts { parts, limit })
        } else {
            Ok(())
        }
    }

    fn inflate(&self, compressed: &[u8]) -> Result<Vec<u8>, Refusal> {
        let (most, mut message) = (self.limit.unwrap_or(READ_BYTES), Vec::new());
        // tonic meets the same damage, if there is any, and names it.
        let _ = GzDecoder::new(compressed).take(most as u64 + 1).read_to_end(&mut message);
        match self.limit {
            _ if message.len() <= most => Ok(message),
            Some(limit) => Err(Refusal::InflatesTooFar { limit }),
            None => Err(Refusal::ReadInflatesTooFar { limit: READ_BYTES }),
        }
    }
}

impl http_body::Body for SizeLimit {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context)).transpose()?;
        if let Some(bytes) = frame.as_ref().and_then(Frame::data_ref) {
            self.scan(bytes)?;
        }
        Poll::Ready(frame.map(Ok))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_prefixes_are_found_however_the_bytes_are_split() {
        let message = |length: u8| [vec![1, 0, 0, 0, length], vec![0xFF; length.into()]].concat();
        for (last, is_refused) in [(9, false), (10, true)] {
            let stream = [9, 0, 3, last].map(message).concat();
            for size in 1..=stream.len() {
                let mut limit = SizeLimit::new(Body::empty(), Some(9));
                assert_eq!(stream.chunks(size).try_for_each(|chunk| limit.scan(chunk)).is_err(), is_refused);
            }
        }
    }
}
