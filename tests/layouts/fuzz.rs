//! A seeded fuzzer: a mutated file is refused with a cause, or converts without loss.
//!
//! For a long run, set `FUZZ_ROUNDS`, and `FUZZ_SEED` for the first round. A failure names its round.

use std::ops::Range;
use std::panic::catch_unwind;

use accbs::layout::LayoutFile;
use fastrand::Rng;

use crate::properties::images;
use crate::{file, import, text};

const SIGNS: &[u8] = b"0919-.e\"'{}[]<>&*:,#\n \0\xFF";
const WORDS: &str = "0 -0 1 2 3 -1 0.5 1e-9 1e-320 1e9 -1e9 1e38 1e308 -1e308 4294967295 4294967296 true false null \
    NaN \"\" [] {} [[]] [0] [1,2] {\"a\":1}";

/// The runs of bytes that make a name or a number.
fn words(bytes: &[u8]) -> Vec<Range<usize>> {
    let is_part = |byte: &u8| byte.is_ascii_alphanumeric() || b"_.-".contains(byte);
    let runs = bytes.chunk_by(|a, b| is_part(a) == is_part(b)).scan(0, |end, run| {
        *end += run.len();
        Some(*end - run.len()..*end)
    });
    runs.filter(|run| is_part(&bytes[run.start])).collect()
}

/// The line that holds the byte `at`.
fn line(bytes: &[u8], at: usize) -> Range<usize> {
    let start = bytes[..at].iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
    start..bytes[at..].iter().position(|&byte| byte == b'\n').map_or(bytes.len(), |end| at + end + 1)
}

/// Most edits keep the syntax whole, so that the reader behind the parser gets to see them.
fn edit(bytes: &mut Vec<u8>, rng: &mut Rng) -> Option<()> {
    let (words, [at, from]) = (words(bytes), [rng.choice(0..bytes.len())?, rng.choice(0..bytes.len())?]);
    let (numbers, names): (Vec<_>, Vec<_>) =
        words.into_iter().partition(|word| bytes[word.end - 1].is_ascii_digit());
    let few = at..(at + rng.usize(..4)).min(bytes.len());
    let (place, piece): (_, &[u8]) = match rng.u8(..10) {
        0 => (few, &[*rng.choice(SIGNS)?]),
        1 => (few, &bytes[from..(from + rng.usize(..24)).min(bytes.len())]),
        2 => (line(bytes, at), &[]),
        3 => (line(bytes, at).start..line(bytes, at).start, &bytes[line(bytes, from)]),
        4 | 5 => (rng.choice(&names)?.clone(), &bytes[rng.choice(&names)?.clone()]),
        6 => (rng.choice(&numbers)?.clone(), &bytes[rng.choice(&numbers)?.clone()]),
        _ => (rng.choice(&numbers)?.clone(), rng.choice(WORDS.split(' ').collect::<Vec<_>>())?.as_bytes()),
    };
    let piece = piece.to_vec();
    bytes.splice(place, piece);
    Some(())
}

/// Whether the file was read.
fn check(file: &LayoutFile) -> bool {
    let Ok(read) = file.read().map_err(|error| assert_ne!(error.cause(), "")) else { return false };
    let back = import(read.layout.to_json()).layout;
    assert_eq!(back.graph().edges(), read.layout.graph().edges());
    assert_eq!((back.stations(), back.zones()), (read.layout.stations(), read.layout.zones()));
    assert_eq!(back.locked_lanes(), read.layout.locked_lanes());
    assert_eq!(back.to_json(), read.layout.to_json());
    true
}

fn fuzz(clean: &LayoutFile, part: fn(&mut LayoutFile) -> &mut Vec<u8>) {
    let setting = |name, default: u64| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (first, rounds, mut read) = (setting("FUZZ_SEED", 0), setting("FUZZ_ROUNDS", 400), 0);
    for round in first..first + rounds {
        let (mut rng, mut file) = (Rng::with_seed(round), clean.clone());
        for _ in 0..rng.usize(1..6) {
            edit(part(&mut file), &mut rng);
        }
        let outcome = catch_unwind(|| check(&file));
        read += u64::from(
            outcome
                .unwrap_or_else(|_| panic!("round {round}:\n{}", String::from_utf8_lossy(part(&mut file)))),
        );
    }
    println!("{read} of {rounds} were read");
    assert!(rounds < 400 || read > 0, "no mutant got past the parser");
}

fn fuzz_text(name: &str) {
    fuzz(&file(text(name)), |file| &mut file.content);
}

#[test]
fn nav2() {
    fuzz_text("depot.geojson");
}

#[test]
fn lif_draft() {
    fuzz_text("draft.lif.json");
}

#[test]
fn rmf_building() {
    fuzz_text("clinic.building.yaml");
}

#[test]
fn other_texts() {
    for name in
        ["aisle.map", "hall.lif.json", "plant.xml", "ring.json", "room.yaml", "tower.yaml", "yard.json"]
    {
        fuzz_text(name);
    }
}

#[test]
fn images_and_masks() {
    let mut clean = file(text("room.yaml"));
    (clean.keepout, clean.keepout_image) =
        (text("room.yaml").replace("trinary", "scale").into(), clean.image.clone());
    fuzz(&clean, |file| &mut file.keepout);
    fuzz(&clean, |file| &mut file.keepout_image);
    for image in images(&[".@.".into(), "...".into()]) {
        let mut clean = file(text("room.yaml"));
        clean.image = image;
        fuzz(&clean, |file| &mut file.image);
    }
}
