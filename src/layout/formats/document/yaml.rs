//! YAML into a document, through `saphyr-parser`.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle};

use super::{Document, Kind};
use crate::layout::{LayoutError, limits};

impl Document {
    pub(crate) fn from_yaml(text: &str) -> Result<Self, LayoutError> {
        let mut loader = Loader { alias_limit: text.len().max(limits::MIN_ALIAS_BYTES), ..Loader::default() };
        for event in Parser::new_from_str(text) {
            let (event, span) = event.map_err(|error| {
                LayoutError::new(format!("invalid YAML: {}", error.info())).at_line(error.marker().line())
            })?;
            let line = span.start.line();
            loader.take(event, line).map_err(|error| error.at_line(line))?;
        }
        Ok(loader.document)
    }
}

#[derive(Default)]
struct Loader {
    document: Document,
    /// The node that each anchor names.
    anchors: HashMap<usize, usize>,
    /// What the aliases stand for so far: one for each value, and one for each byte of its text.
    alias_bytes: usize,
    alias_limit: usize,
}

impl Loader {
    fn take(&mut self, event: Event<'_>, line: usize) -> Result<(), LayoutError> {
        let document = &mut self.document;
        let in_map = document.open.last().is_some_and(|&index| document.nodes[index].kind == Kind::Map);
        let (kind, text, anchor) = match &event {
            Event::SequenceEnd | Event::MappingEnd => {
                document.close();
                return Ok(());
            }
            _ if in_map && document.key.is_none() => return self.take_key(&event),
            Event::Alias(anchor) => return self.repeat(*anchor),
            Event::Scalar(text, ScalarStyle::Plain, anchor, _) if is_null(text) => {
                // A closing `---` starts a second, empty document, which loses nothing.
                if document.open.is_empty() {
                    return Ok(());
                }
                (Kind::Null, "", anchor)
            }
            Event::Scalar(text, _, anchor, _) => (Kind::Scalar, text.as_ref(), anchor),
            Event::SequenceStart(anchor, _) => (Kind::List, "", anchor),
            Event::MappingStart(anchor, _) => (Kind::Map, "", anchor),
            _ => return Ok(()),
        };
        if *anchor != 0 {
            self.anchors.insert(*anchor, document.nodes.len());
        }
        document.push(kind, text, line)
    }

    fn take_key(&mut self, event: &Event<'_>) -> Result<(), LayoutError> {
        match event {
            Event::Scalar(key, ScalarStyle::Plain, ..) if key == "<<" => {
                Err(LayoutError::new("YAML merge keys (`<<`) are not read; write the fields out"))
            }
            Event::Scalar(key, ..) => self.document.set_key(key),
            _ => Err(LayoutError::new("a key must be plain text")),
        }
    }

    fn repeat(&mut self, anchor: usize) -> Result<(), LayoutError> {
        let document = &mut self.document;
        let first = self.anchors.get(&anchor).copied().filter(|first| !document.open.contains(first));
        let first = first.ok_or_else(|| LayoutError::new("this alias names no finished value"))?;
        let range = first..first + 1 + document.nodes[first].descendants();
        let mut ends = Vec::new();
        for index in range.clone() {
            let node = &document.nodes[index];
            ends.retain(|&end| end >= index);
            if matches!(node.kind, Kind::List | Kind::Map) {
                ends.push(index + node.descendants());
            }
            limits::check(document.open.len() + ends.len(), limits::MAX_NESTING, "levels of nesting")?;
            self.alias_bytes += 1 + node.key.len as usize + node.content.len as usize - node.descendants();
            limits::check(self.alias_bytes, self.alias_limit, "bytes repeated by YAML aliases")?;
        }
        limits::check(document.nodes.len() + range.len(), limits::MAX_VALUES, "values in the file")?;
        let copy = document.nodes.len();
        document.nodes.extend_from_within(range);
        document.nodes[copy].key = document.key.take().unwrap_or_default();
        Ok(())
    }
}

fn is_null(text: &str) -> bool {
    matches!(text, "" | "~" | "null" | "Null" | "NULL")
}
