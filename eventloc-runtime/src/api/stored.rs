//! A snapshot as serde stores it. This is format 2, which `docs/formats.md` describes and every later release must read.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::format_one;
use super::snapshot::{Contents, Snapshot};
use crate::model::Layout;
use crate::report::{Cause, SnapshotFault};
use crate::saved::{Field, Key, Switches};

const VERSION: u32 = 2;
/// The name of the checksum among the `bits`. A field of its own would keep binary encodings of format 1 from being read.
const CHECKSUM: &str = "checksum";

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

/// The FNV-1a hash of each name and the bits of its value, in hexadecimal. Text may lose the sign of a zero.
fn checksum<'a>(values: impl Iterator<Item = (&'a String, f64)>) -> String {
    let bytes =
        values.flat_map(|(name, value)| name.bytes().chain((value + 0.0).to_bits().to_le_bytes()));
    let hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    });
    format!("{hash:016x}")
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
        stored.bits.insert(
            CHECKSUM.into(),
            checksum(stored.values.iter().map(|(name, value)| (name, value.0))),
        );
        stored
    }

    fn exact(&self, name: &str, read: f64) -> f64 {
        let bits = self.bits.get(name).and_then(|bits| u64::from_str_radix(bits, 16).ok());
        bits.filter(|bits| bits.abs_diff(read.to_bits()) <= MAX_READING_ERROR)
            .map_or(read, f64::from_bits)
    }

    /// The values under the names of the present format. `None` if one has been lost or changed.
    fn intact_values(&self, layout: &Layout) -> Option<BTreeMap<String, f64>> {
        let values: BTreeMap<String, f64> = self
            .values
            .iter()
            .map(|(name, value)| (name.clone(), self.exact(name, value.0)))
            .collect();
        if self.version == 1 {
            return self
                .bits
                .keys()
                .all(|name| values.contains_key(name))
                .then(|| format_one::migrate(layout, values))?;
        }
        let sum = checksum(values.iter().map(|(name, &value)| (name, value)));
        // A value that is no number at all is refused later, by its name.
        (self.bits.get(CHECKSUM) == Some(&sum) || values.values().any(|value| value.is_nan()))
            .then_some(values)
    }

    /// The values for a problem of this layout, in the order in which it saves them.
    pub fn values_for(
        &self,
        layout: &'static Layout,
    ) -> Result<(Vec<(Key, f64)>, Switches), Cause> {
        self.check_version()?;
        if self.problem != format!("{:016x}", layout.identity) {
            return Err(Cause::Snapshot(SnapshotFault::OtherProblem));
        }
        let known = |(index, (name, key, value)): (usize, Entry)| match key {
            Some(key) => Ok((key, value)),
            None if name.starts_with("parameter.") => {
                Err(Cause::Snapshot(SnapshotFault::OtherProblem))
            }
            None => Err(Cause::Snapshot(SnapshotFault::UnknownEntry(index))),
        };
        let mut values =
            self.entries(layout)?.enumerate().map(known).collect::<Result<Vec<_>, _>>()?;
        values.sort_by_key(|(key, _)| *key);
        let has_other_switches = self.version == 1 && !layout.merged.is_empty();
        Ok((values, if has_other_switches { Switches::Missing } else { Switches::Saved }))
    }

    fn check_version(&self) -> Result<(), Cause> {
        let fault = Cause::Snapshot(SnapshotFault::Version(self.version));
        (1..=VERSION).contains(&self.version).then_some(()).ok_or(fault)
    }

    /// The entries as a problem of this layout reads them, whether or not they are its own.
    pub fn entries(&self, layout: &'static Layout) -> Result<impl Iterator<Item = Entry>, Cause> {
        self.check_version()?;
        let plain: BTreeMap<String, Key> =
            Key::plain(layout).map(|key| (text(|out| key.write(layout, out)), key)).collect();
        let surfaces: BTreeMap<String, u16> = (0..layout.surfaces.len())
            .map(|surface| (text(|out| Key::write_surface(surface, layout, out)), surface as u16))
            .collect();
        let named = self.intact_values(layout).ok_or(Cause::Snapshot(SnapshotFault::Altered))?;
        Ok(named.into_iter().map(move |(name, value)| {
            let (surface, field) = name.split_at(name.rfind('.').map_or(0, |dot| dot + 1));
            let of_surface = || Some(Key::Surface(*surfaces.get(surface)?, Field::named(field)?));
            let key = plain.get(&name).copied().or_else(of_surface);
            (name, key, value)
        }))
    }
}

/// A name, its key if the problem has one, and its value.
type Entry = (String, Option<Key>, f64);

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
