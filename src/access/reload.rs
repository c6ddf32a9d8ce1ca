//! Notices new credentials. It compares contents, so it sees through symlink swaps and kept timestamps.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(500);

pub(super) trait Reload: Send {
    /// Reads the files, and applies them if they have changed and settled, or if `is_forced`.
    fn poll(&mut self, is_forced: bool);
}

pub(super) struct Watched<T, R, A> {
    what: &'static str,
    read: R,
    apply: A,
    /// What the latest poll read.
    seen: T,
    /// What was last applied or refused, so that a bad file is logged once.
    judged: T,
}

impl<T: Clone, R, A> Watched<T, R, A> {
    pub fn new(what: &'static str, in_force: T, read: R, apply: A) -> Self {
        Self { what, read, apply, seen: in_force.clone(), judged: in_force }
    }
}

impl<T, R, A> Reload for Watched<T, R, A>
where
    T: Clone + PartialEq + Send,
    R: Fn() -> T + Send,
    A: Fn(&T) -> Result<(), String> + Send,
{
    fn poll(&mut self, is_forced: bool) {
        let before = std::mem::replace(&mut self.seen, (self.read)());
        // Half a tokens file may be valid, and grant more or less than the whole.
        let has_settled = before == self.seen;
        if is_forced || (has_settled && self.seen != self.judged) {
            self.judged.clone_from(&self.seen);
            match (self.apply)(&self.seen) {
                Ok(()) => tracing::info!(what = self.what, "reloaded"),
                Err(cause) => {
                    tracing::error!(what = self.what, cause, "reload failed; the old files stay in force")
                }
            }
        }
    }
}

/// Polls, and reloads at once on each request, until nobody can request any more.
pub(super) fn run(mut watched: Vec<Box<dyn Reload>>, requests: &Receiver<()>) {
    loop {
        let is_forced = match requests.recv_timeout(POLL) {
            Ok(()) => true,
            Err(RecvTimeoutError::Timeout) => false,
            Err(RecvTimeoutError::Disconnected) => return,
        };
        watched.iter_mut().for_each(|files| files.poll(is_forced));
    }
}

#[cfg(test)]
mod tests {
    use parking_lot::Mutex;

    use super::*;

    #[test]
    fn a_change_is_applied_once_and_only_when_it_has_settled_or_is_forced() {
        let (file, applied) = (Mutex::new("old"), Mutex::new(Vec::new()));
        let apply = |text: &&'static str| {
            applied.lock().push(*text);
            Ok(())
        };
        let mut watched = Watched::new("file", "old", || *file.lock(), apply);
        for (text, is_forced) in
            [("old", false), ("ne", false), ("new", false), ("new", false), ("new", false), ("hup", true)]
        {
            *file.lock() = text;
            watched.poll(is_forced);
        }
        assert_eq!(*applied.lock(), ["new", "hup"]);
    }
}
