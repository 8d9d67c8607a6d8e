//! Where unwritten values and NaNs come from.
//!
//! An origin can travel in the payload of a NaN, which arithmetic, interpolation and memory all keep. That is how a NaN
//! is traced to its instruction, and how an unwritten output reaches the next stage.

use super::State;
use super::history::SiteId;
use super::lanes::LaneAccess;
use crate::findings::{Location, Place, Shader, Side};
use crate::shadow::Cause;
use rustc_hash::FxHashMap;
use std::sync::Arc;

const QUIET_NAN: u32 = 0x7fc0_0000;
/// The bits of a payload that a half float lacks. They tell the two tables apart, and the rest count within one.
const LOW_BITS: u32 = 13;
const HIGH_VALUES: u32 = 1 << 9;
const LOW_VALUES: u32 = 64;
const NAN_SIGNATURE: u32 = 0x0a40;
const UNWRITTEN_SIGNATURE: u32 = 0x1580;

/// An entry of one of the two tables. The default stands for any that they had no room for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Origin(u32);

impl Origin {
    fn payload(self, signature: u32) -> u32 {
        QUIET_NAN | (self.0 % HIGH_VALUES) << LOW_BITS | (signature + self.0 / HIGH_VALUES)
    }

    fn of_payload(bits: u32, signature: u32) -> Option<Origin> {
        let low = (bits % (1 << LOW_BITS)).checked_sub(signature).filter(|&low| low < LOW_VALUES)?;
        (bits & QUIET_NAN == QUIET_NAN).then_some(Origin(low * HIGH_VALUES + (bits >> LOW_BITS) % HIGH_VALUES))
    }
}

/// Where an unwritten value comes from.
#[derive(Clone, Default)]
pub(super) struct Source {
    /// `None` for a variable of the invocation.
    pub memory: Option<(Location, Cause)>,
    /// The read, or the variable's declaration.
    pub side: Side,
}

/// Its first entry is a blank.
struct Table<K, T> {
    entries: Vec<T>,
    ids: FxHashMap<K, Origin>,
}

impl<K, T: Default> Default for Table<K, T> {
    fn default() -> Self {
        Table { entries: vec![T::default()], ids: FxHashMap::default() }
    }
}

impl<K: Eq + std::hash::Hash, T> Table<K, T> {
    fn find_or_add(&mut self, key: K, entry: impl FnOnce() -> T) -> Origin {
        if self.entries.len() as u32 == HIGH_VALUES * LOW_VALUES {
            return self.ids.get(&key).copied().unwrap_or_default();
        }
        *self.ids.entry(key).or_insert_with(|| {
            self.entries.push(entry());
            Origin(self.entries.len() as u32 - 1)
        })
    }
}

#[derive(PartialEq, Eq, Hash)]
struct SourceKey {
    place: Option<(u64, u32)>,
    /// The handle, and why its memory is unwritten.
    memory: Option<(u64, Cause)>,
}

#[derive(Default)]
pub(super) struct Origins {
    unwritten: Table<SourceKey, Source>,
    nans: Table<(u64, u32), Option<Place>>,
    has_passed_unwritten: bool,
    /// For the sites of the epoch, each with the first address of the memory that it reads.
    of_sites: FxHashMap<(SiteId, usize, Cause), Origin>,
}

impl Origins {
    pub fn forget_sites(&mut self) {
        self.of_sites.clear();
    }

    pub fn source(&self, Origin(index): Origin) -> &Source {
        &self.unwritten.entries[index as usize]
    }

    /// `None` unless a shader made this NaN. Its instruction is missing where a half float has left that open.
    pub fn maker_of(&self, bits: u32) -> Option<(Origin, Option<&Place>)> {
        let was_half = bits.is_multiple_of(1 << LOW_BITS);
        let origin = Origin::of_payload(if was_half { bits | NAN_SIGNATURE } else { bits }, NAN_SIGNATURE)?;
        let place = self.nans.entries.get(origin.0 as usize)?.as_ref()?;
        let is_ambiguous = was_half && self.nans.entries.len() as u32 > origin.0 + HIGH_VALUES;
        Some((origin, (!is_ambiguous).then_some(place)))
    }
}

impl State {
    /// That of a variable's first contents, or of an undefined value. `word` is where the module declares it.
    pub fn origin_of_variable(&mut self, shader: &Arc<Shader>, word: u32) -> Origin {
        self.origins.unwritten.find_or_add(SourceKey { place: Some((shader.hash, word)), memory: None }, || {
            let place = Some(Place { shader: shader.clone(), word });
            Source { memory: None, side: Side { event: "declared", place, ..Side::default() } }
        })
    }

    pub(super) fn origin_of_read(&mut self, access: &LaneAccess, address: usize, cause: Cause) -> Origin {
        if cause == Cause::Stored {
            return self.workgroup_memory.stored;
        }
        let (site, class) = (access.site, access.class);
        let read_key = (site, access.memory.as_ptr().addr(), cause);
        if let Some(&origin) = self.origins.of_sites.get(&read_key) {
            return origin;
        }
        let (location, read) = (self.locate(class, address), &self.history.sites[site.0 as usize]);
        let key = SourceKey { place: read.place.as_ref().map(Place::key), memory: Some((location.handle, cause)) };
        let side = Side { event: read.usage.name, place: read.place.clone(), ..Side::default() };
        let origin = self.origins.unwritten.find_or_add(key, Source::default);
        // An earlier command may have read another offset, or another object with the same handle.
        if origin != Origin::default() {
            self.origins.unwritten.entries[origin.0 as usize] = Source { memory: Some((location, cause)), side };
        }
        *self.origins.of_sites.entry(read_key).or_insert(origin)
    }

    /// Whether the value was read from a buffer or an image.
    pub fn is_of_device_memory(&self, origin: Origin) -> bool {
        self.origins.source(origin).memory.as_ref().is_some_and(|(location, _)| location.handle != 0)
    }

    /// A NaN that takes the origin of an unwritten output to the next stage.
    pub fn encode_origin(&mut self, origin: Origin) -> u32 {
        self.origins.has_passed_unwritten = true;
        origin.payload(UNWRITTEN_SIGNATURE)
    }

    /// Whether any input may be what [`encode_origin`](Self::encode_origin) gave.
    pub fn has_passed_unwritten(&self) -> bool {
        self.origins.has_passed_unwritten
    }

    /// The reverse of [`encode_origin`](Self::encode_origin).
    #[inline]
    pub fn decode_origin(&self, word: u32) -> Option<Origin> {
        Origin::of_payload(word, UNWRITTEN_SIGNATURE)
            .filter(|it| (it.0 as usize) < self.origins.unwritten.entries.len())
    }

    /// A NaN that tells which instruction made it.
    pub fn nan_of(&mut self, shader: &Arc<Shader>, word: u32) -> u32 {
        let place = || Some(Place { shader: shader.clone(), word });
        self.origins.nans.find_or_add((shader.hash, word), place).payload(NAN_SIGNATURE)
    }

    /// Whether any NaN may be one that [`nan_of`](Self::nan_of) gave.
    pub fn has_made_nans(&self) -> bool {
        self.origins.nans.entries.len() > 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nan_names_its_maker_after_arithmetic_and_as_a_half_float_and_no_other_nan_does() {
        let (mut state, shader) = (State::default(), Arc::<Shader>::default());
        let first = state.nan_of(&shader, 0) >> LOW_BITS << LOW_BITS;
        assert_eq!(state.origins.maker_of(first).and_then(|(_, place)| Some(place?.word)), Some(0));
        let nans: Vec<u32> = (0..2000).map(|word| state.nan_of(&shader, word)).collect();
        let maker = |bits: u32| state.origins.maker_of(bits).and_then(|(_, place)| Some(place?.word));
        assert!((0..2000).all(|word| maker(nans[word as usize] ^ 1 << 31) == Some(word)));
        let as_half = nans[7] >> LOW_BITS << LOW_BITS;
        assert!(state.origins.maker_of(as_half).is_some_and(|(_, place)| place.is_none()));
        assert_eq!([QUIET_NAN, u32::MAX, 1f32.to_bits(), Origin(7).payload(UNWRITTEN_SIGNATURE)].map(maker), [None; 4]);
    }
}
