//! The log on standard error.

use std::collections::HashMap;
use std::fmt::{self, Write as _};
use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tracing::callsite::Identifier;
use tracing::field::Field;
use tracing::subscriber::Interest;
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::fmt::format::{Writer, debug_fn};
use tracing_subscriber::layer::{Context, Filter};
use tracing_subscriber::registry::LookupSpan;

use super::{LogFormat, LogSettings};

/// A complaint that would repeat for as long as its cause lasts is logged once in this time.
const QUIET_PERIOD: Duration = Duration::from_mins(10);

pub(super) fn layer<S>(settings: LogSettings) -> impl Layer<S>
where
    S: Subscriber + for<'span> LookupSpan<'span>,
{
    // Otherwise a failed write is reported with `eprintln!`, which panics on the same closed stream.
    let logs = tracing_subscriber::fmt::layer().with_writer(io::stderr).log_internal_errors(false);
    let logs = match settings.format {
        LogFormat::Text => logs
            .with_ansi(io::stderr().is_terminal())
            .fmt_fields(debug_fn(write_field).delimited(" "))
            .boxed(),
        LogFormat::Json => logs.json().flatten_event(true).with_current_span(false).boxed(),
    };
    logs.with_filter(Shown { level: settings.level, libraries: Mutex::default() })
}

/// The stock format lets a line break or a terminal's escape through in a `Display` value.
fn write_field(writer: &mut Writer<'_>, field: &Field, value: &dyn fmt::Debug) -> fmt::Result {
    if field.name() != "message" {
        write!(writer, "{field}=")?;
    }
    write!(Escaped(writer), "{value:?}")
}

struct Escaped<W>(W);

impl<W: fmt::Write> fmt::Write for Escaped<W> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|character| {
            // Unicode's line separators, and the marks that reorder a line.
            let reshapes = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            if character.is_control() || reshapes {
                write!(self.0, "{}", character.escape_default())
            } else {
                self.0.write_char(character)
            }
        })
    }
}

/// Lets one complaint through in each quiet period.
#[derive(Debug, Default)]
pub(super) struct Throttle(Option<Instant>);

impl Throttle {
    pub fn admits(&mut self, now: Instant) -> bool {
        let is_due = self.0.is_none_or(|last| now >= last + QUIET_PERIOD);
        if is_due {
            self.0 = Some(now);
        }
        is_due
    }
}

struct Shown {
    level: Level,
    libraries: Mutex<HashMap<Identifier, Throttle>>,
}

impl Shown {
    fn shows(&self, about: &Metadata<'_>) -> bool {
        if is_ours(about) {
            // Spans pass at any level, so that an error still names its fleet.
            return about.is_span() || *about.level() <= self.level;
        }
        // `export` reports a failed export, with its cause.
        let is_repeat = about.name().starts_with("Export.Failed");
        // Below warnings, the libraries would log every HTTP/2 frame.
        *about.level() <= self.level.min(Level::WARN) && !is_repeat
    }
}

fn is_ours(about: &Metadata<'_>) -> bool {
    about.target().starts_with("accbs")
}

impl<S> Filter<S> for Shown {
    fn enabled(&self, about: &Metadata<'_>, _: &Context<'_, S>) -> bool {
        self.shows(about)
    }

    fn callsite_enabled(&self, about: &'static Metadata<'static>) -> Interest {
        if self.shows(about) { Interest::always() } else { Interest::never() }
    }

    fn event_enabled(&self, event: &Event<'_>, _: &Context<'_, S>) -> bool {
        let about = event.metadata();
        is_ours(about) || self.libraries.lock().entry(about.callsite()).or_default().admits(Instant::now())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_break_or_restyle_its_line() {
        let mut line = String::new();
        write!(Escaped(&mut line), "a\nb\r\u{1b}[2J\u{85}\u{2028}\u{202e} größe 倉庫").unwrap();
        assert_eq!(line, r"a\nb\r\u{1b}[2J\u{85}\u{2028}\u{202e} größe 倉庫");
    }

    #[test]
    fn a_lasting_complaint_repeats_once_in_each_quiet_period() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        let admitted = (0..25).filter(|&minute| throttle.admits(start + Duration::from_mins(minute)));
        assert_eq!(admitted.collect::<Vec<_>>(), [0, 10, 20]);
    }
}
