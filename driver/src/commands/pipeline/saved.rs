//! The envelope of data that applications keep: a format version and a checksum, then little-endian words.

use platform::allocation;

pub const FORMAT_VERSION: u32 = 1;
pub const ENVELOPE_BYTES: usize = 8;

pub fn seal(words: &[u32]) -> Vec<u8> {
    let mut sealed = vec![0; ENVELOPE_BYTES];
    allocation::reserve(&mut sealed, size_of_val(words));
    sealed.extend(words.iter().flat_map(|word| word.to_le_bytes()));
    let envelope = [FORMAT_VERSION, crc32fast::hash(&sealed[ENVELOPE_BYTES..])].map(u32::to_le_bytes);
    sealed[..ENVELOPE_BYTES].copy_from_slice(envelope.as_flattened());
    sealed
}

/// `None` for data that is damaged, or of a format that this release does not know.
pub fn open(bytes: &[u8]) -> Option<Vec<u32>> {
    let (version, rest) = bytes.split_first_chunk()?;
    let (checksum, payload) = rest.split_first_chunk()?;
    let intact =
        u32::from_le_bytes(*version) == FORMAT_VERSION && u32::from_le_bytes(*checksum) == crc32fast::hash(payload);
    intact.then(|| little_endian_words(payload))
}

pub fn little_endian_words(bytes: &[u8]) -> Vec<u32> {
    allocation::collected(bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flipped_bit_and_every_cut_is_noticed() {
        let sealed = seal(&[1, 2, 3]);
        assert_eq!(open(&sealed), Some(vec![1, 2, 3]));
        for bit in 0..8 * sealed.len() {
            let mut damaged = sealed.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(open(&damaged), None);
            assert_eq!(open(&sealed[..bit / 8]), None);
        }
    }
}
