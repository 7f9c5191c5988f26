//! A snapshot as serde stores it. This is format 1, which `docs/embedding.md` describes and every later release must read.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::snapshot::{Contents, Snapshot};
use crate::model::Layout;
use crate::report::{Cause, SnapshotFault};
use crate::run::{Field, Key};

const VERSION: u32 = 1;

/// A later format may have other fields, and still gets as far as its version.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename = "Snapshot")]
pub(super) struct Stored {
    version: u32,
    /// The hash of the problem's equations, in hexadecimal.
    #[serde(default)]
    problem: String,
    #[serde(default)]
    values: BTreeMap<String, Number>,
    /// The bits of each value that text may not carry exactly, in hexadecimal.
    #[serde(default)]
    bits: BTreeMap<String, String>,
}

/// Readers of JSON may be off in the last place, as `serde_json` is by default. A value within this many
/// units of that place from its `bits` is taken from those. One that is further off has been edited.
const MAX_READING_ERROR: u64 = 4;
/// Whole numbers below this have at most 15 digits, which every reader takes exactly.
const SHORT_WHOLE: f64 = 1e15;

/// JSON has no numbers that are not finite, so in text those are the strings `inf`, `-inf` and `NaN`.
#[derive(Clone, Copy, Debug)]
struct Number(f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.is_finite() || !serializer.is_human_readable() {
            serializer.serialize_f64(self.0)
        } else {
            serializer.collect_str(&self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        /// Anything else is read as NaN, so that resuming can say which value is damaged.
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Written {
            Finite(f64),
            Word(String),
            Other(serde::de::IgnoredAny),
        }
        if !deserializer.is_human_readable() {
            return f64::deserialize(deserializer).map(Self);
        }
        Ok(Self(match Written::deserialize(deserializer)? {
            Written::Finite(value) => value,
            Written::Word(word) => {
                word.parse().ok().filter(|value: &f64| value.is_infinite()).unwrap_or(f64::NAN)
            }
            Written::Other(_) => f64::NAN,
        }))
    }
}

fn text(write: impl FnOnce(&mut String) -> core::fmt::Result) -> String {
    let mut text = String::new();
    // Writing to a string cannot fail.
    _ = write(&mut text);
    text
}

impl Stored {
    fn new(layout: &'static Layout, taken: &[(Key, f64)], is_text: bool) -> Self {
        let problem = format!("{:016x}", layout.identity);
        let mut stored =
            Self { version: VERSION, problem, values: BTreeMap::new(), bits: BTreeMap::new() };
        for &(key, value) in taken {
            let name = text(|out| key.write(layout, out));
            if is_text && value.is_finite() && !(value % 1.0 == 0.0 && value.abs() < SHORT_WHOLE) {
                stored.bits.insert(name.clone(), format!("{:016x}", value.to_bits()));
            }
            stored.values.insert(name, Number(value));
        }
        stored
    }

    fn exact(&self, name: &str, read: f64) -> f64 {
        let bits = self.bits.get(name).and_then(|bits| u64::from_str_radix(bits, 16).ok());
        bits.filter(|bits| bits.abs_diff(read.to_bits()) <= MAX_READING_ERROR)
            .map_or(read, f64::from_bits)
    }
    /// The values for a problem of this layout, in the order in which it saves them.
    pub fn values_for(&self, layout: &'static Layout) -> Result<Vec<(Key, f64)>, Cause> {
        if self.version != VERSION {
            return Err(Cause::Snapshot(SnapshotFault::Version(self.version)));
        } else if self.problem != format!("{:016x}", layout.identity) {
            return Err(Cause::Snapshot(SnapshotFault::OtherProblem));
        }
        let plain: BTreeMap<String, Key> =
            Key::plain(layout).map(|key| (text(|out| key.write(layout, out)), key)).collect();
        let surfaces: BTreeMap<String, u16> = (0..layout.surfaces.len())
            .map(|surface| (text(|out| Key::write_surface(surface, layout, out)), surface as u16))
            .collect();
        let key = |name: &str| {
            let (surface, field) = name.split_at(name.rfind('.').map_or(0, |dot| dot + 1));
            plain
                .get(name)
                .copied()
                .or_else(|| Some(Key::Surface(*surfaces.get(surface)?, Field::named(field)?)))
        };
        let known = |(index, (name, value)): (usize, (&String, &Number))| match key(name) {
            Some(key) => Ok((key, self.exact(name, value.0))),
            None if name.starts_with("parameter.") => {
                Err(Cause::Snapshot(SnapshotFault::OtherProblem))
            }
            None => Err(Cause::Snapshot(SnapshotFault::UnknownEntry(index))),
        };
        let mut values =
            self.values.iter().enumerate().map(known).collect::<Result<Vec<_>, _>>()?;
        values.sort_by_key(|(key, _)| *key);
        Ok(values)
    }
}

/// Needs the feature `serde`.
impl Serialize for Snapshot {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Contents::Read(stored) => stored.serialize(serializer),
            Contents::Taken(layout, values) => {
                Stored::new(layout, values.as_slice(), serializer.is_human_readable())
                    .serialize(serializer)
            }
        }
    }
}

/// Needs the feature `serde`. The contents are checked by [`Solver::resume`](crate::Solver::resume).
impl<'de> Deserialize<'de> for Snapshot {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Stored::deserialize(deserializer).map(|stored| Self(Contents::Read(stored)))
    }
}
