//! JSON into a document, through `serde_json`.

use std::cell::Cell;
use std::{fmt, io};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::{Document, Kind};
use crate::layout::LayoutError;

/// What other languages and editors write, for which the parser would only say what it expected.
const HABITS: [(&[&str], &str); 3] = [
    (&["NaN", "Infinity"], "JSON has no `NaN` or `Infinity`; give a number, or leave the field out"),
    (&["//", "/*"], "JSON has no comments; remove this one"),
    (&["'", "“", "„"], "JSON takes only straight double quotes"),
];

impl Document {
    pub(crate) fn from_json(text: &str) -> Result<Self, LayoutError> {
        let line = Cell::new(1);
        let mut sink = Sink { document: Self::default(), line: &line, refusal: None };
        let source = LineCounter { rest: text.as_bytes(), line: &line, at_line_start: false };
        let mut parser = serde_json::Deserializer::from_reader(source);
        match (&mut sink).deserialize(&mut parser).and_then(|()| parser.end()) {
            Ok(()) => Ok(sink.document),
            Err(error) => Err(sink.refusal.unwrap_or_else(|| syntax_error(&error, text))),
        }
    }
}

fn syntax_error(error: &serde_json::Error, text: &str) -> LayoutError {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
    let line = text.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
    let rest = line.get(error.column().saturating_sub(1)..).unwrap_or_default();
    let habit = HABITS.iter().find(|(starts, _)| starts.iter().any(|start| rest.starts_with(start)));
    let cause = habit.map_or(cause, |(_, advice)| advice);
    LayoutError::new(format!("invalid JSON at column {}: {cause}", error.column())).at_line(error.line())
}

/// `serde_json` gives no position for a good value, so this tracks the line of the last byte taken.
struct LineCounter<'a> {
    rest: &'a [u8],
    line: &'a Cell<usize>,
    at_line_start: bool,
}

impl io::Read for LineCounter<'_> {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (Some(slot), Some(&byte)) = (buffer.first_mut(), self.rest.first()) else { return Ok(0) };
        self.line.set(self.line.get() + usize::from(self.at_line_start));
        (*slot, self.rest, self.at_line_start) = (byte, &self.rest[1..], byte == b'\n');
        Ok(1)
    }
}

struct Sink<'a> {
    document: Document,
    line: &'a Cell<usize>,
    /// Our own error, which serde could only carry as text.
    refusal: Option<LayoutError>,
}

impl Sink<'_> {
    fn push<E: de::Error>(&mut self, kind: Kind, text: &str) -> Result<(), E> {
        let outcome = self.document.push(kind, text, self.line.get());
        self.pass(outcome)
    }

    fn push_scalar<E: de::Error>(&mut self, text: &str, is_literal: bool) -> Result<(), E> {
        let outcome = self.document.push_json(text, is_literal, self.line.get());
        self.pass(outcome)
    }

    fn pass<E: de::Error>(&mut self, outcome: Result<(), LayoutError>) -> Result<(), E> {
        outcome.map_err(|error| E::custom(self.refusal.insert(error.at_line(self.line.get()))))
    }
}

impl<'de> DeserializeSeed<'de> for &mut Sink<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Sink<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.push(Kind::Null, "")
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
        self.push_scalar(&value.to_string(), true)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.push_scalar(&value.to_string(), true)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.push_scalar(&value.to_string(), true)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        // `Debug` writes 1e300 in five bytes, where `Display` takes 301.
        self.push_scalar(&format!("{value:?}"), true)
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<(), E> {
        self.push_scalar(value, false)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.push(Kind::List, "")?;
        while items.next_element_seed(&mut *self)?.is_some() {}
        self.document.close();
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        self.push(Kind::Map, "")?;
        while let Some(key) = fields.next_key::<String>()? {
            let outcome = self.document.set_key(&key);
            self.pass(outcome)?;
            fields.next_value_seed(&mut *self)?;
        }
        self.document.close();
        Ok(())
    }
}
