//! XML into a document, through `quick-xml`, which never loads or expands a declared entity.

use std::fmt::Display;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{Document, Kind};
use crate::layout::LayoutError;
use crate::layout::text::line_at;

impl Document {
    /// Each element is a map of its attributes and child elements. Text between tags is dropped.
    pub(crate) fn from_xml(text: &str) -> Result<Self, LayoutError> {
        let mut document = Self::default();
        let mut reader = Reader::from_str(text);
        let (mut line, mut counted) = (1, 0);
        loop {
            let position = (reader.buffer_position() as usize).clamp(counted, text.len());
            line += line_at(&text.as_bytes()[counted..], position - counted) - 1;
            counted = position;
            match reader.read_event().map_err(|error| invalid(error).at_line(line))? {
                Event::Start(element) => document.open_element(&element, line)?,
                Event::Empty(element) => {
                    document.open_element(&element, line)?;
                    document.close();
                }
                Event::End(_) => document.close(),
                Event::DocType(declaration) if declaration.contains("<!ENTITY") => {
                    return Err(
                        LayoutError::new("XML entities are not expanded; write their text out").at_line(line)
                    );
                }
                Event::Eof if document.open.is_empty() => return Ok(document),
                Event::Eof => return Err(invalid("the file ends inside an element").at_line(line)),
                _ => {}
            }
        }
    }

    fn open_element(&mut self, element: &BytesStart<'_>, line: usize) -> Result<(), LayoutError> {
        let mut add = || {
            self.set_key(element.local_name().as_ref())?;
            self.push(Kind::Map, "", line)?;
            // `Value::get` finds a repeated attribute.
            for attribute in element.attributes().with_checks(false) {
                let attribute = attribute.map_err(invalid)?;
                self.set_key(attribute.key.as_ref())?;
                let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(invalid)?;
                self.push(Kind::Scalar, &value, line)?;
            }
            Ok(())
        };
        add().map_err(|error: LayoutError| error.at_line(line))
    }
}

fn invalid(cause: impl Display) -> LayoutError {
    let cause: String = cause.to_string().chars().filter(|symbol| !symbol.is_control()).take(200).collect();
    LayoutError::new(format!("invalid XML: {cause}"))
}
