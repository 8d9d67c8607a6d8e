//! Writes up to four words for each active lane of a vector, in the quickest way that the lanes' pattern allows.

use super::Translator;
use super::memory::Located;
use super::reading::{Words, transpose_quads};
use crate::native::analysis::Pattern;
use machine::{Address, Condition, Load, Reg, ScalarOp, Store, VectorOp};

impl Translator<'_> {
    /// Writes the low `bytes` of each of `values`, one after another. `lanes` must not be empty.
    pub(super) fn write(&mut self, located: Located, lanes: Reg, bytes: u8, values: &[Reg]) {
        let (Located { address, pattern, memory }, all) = (located, self.builder.mask(true));
        let Some(pattern) = pattern else { return self.scatter_some(address, lanes, bytes, values) };
        if pattern == Pattern::default() {
            return self.write_first_lane(address, lanes, bytes, values);
        }
        let is_contiguous =
            bytes == 4 && values.len() == 1 && (0..self.lanes).all(|lane| pattern[lane] == 4 * lane as u32);
        if is_contiguous && memory.is_owned {
            let old = self.builder.load(Load::Vector(4), address);
            let merged = self.builder.vector(VectorOp::Select, &[lanes, values[0], old]);
            return self.builder.store(Store::Vector, address, &[merged]);
        }
        let (some_idle, done) = (self.builder.label(), self.builder.label());
        self.builder.branch(Condition::AnyInFirstOnly, [all, lanes], true, some_idle);
        let may_be_idle = self.builder.is_used(some_idle);
        if may_be_idle {
            let onward = self.builder.start_cold(some_idle);
            if is_contiguous {
                self.builder.store(Store::Masked, address, &[values[0], lanes]);
            } else {
                let address = self.with_offsets(address, |lane| pattern[lane]);
                self.scatter_some(address, lanes, bytes, values);
            }
            self.builder.jump(done);
            self.builder.end_aside(onward);
        }
        if is_contiguous {
            self.builder.store(Store::Vector, address, values);
        } else {
            self.write_all(address, &pattern, bytes, values);
        }
        if may_be_idle {
            self.builder.bind(done);
        }
    }

    fn write_first_lane(&mut self, address: Address, lanes: Reg, bytes: u8, values: &[Reg]) {
        let first = self.first_lane(lanes);
        let offset = self.builder.scalar_with(ScalarOp::Mul, first, 4u32);
        for (index, &value) in values.iter().enumerate() {
            let word = match self.builder.known(offset) {
                Some(0) => self.builder.vector(VectorOp::Lane(0), &[value]),
                _ => self.builder.vector(VectorOp::LaneAt, &[value, offset]),
            };
            self.builder.store(Store::Scalar(bytes), address.plus(4 * index), &[word]);
        }
    }

    /// All lanes, at constant offsets.
    fn write_all(&mut self, address: Address, pattern: &Pattern, bytes: u8, values: &[Reg]) {
        let size = u32::from(bytes) * values.len() as u32;
        let together = (16 / size) as usize;
        let follows =
            |lane: usize| pattern[lane] == pattern[lane / together * together] + (lane % together) as u32 * size;
        if !matches!(size, 4 | 8 | 16) || !(0..self.lanes).all(follows) {
            let address = self.with_offsets(address, |lane| pattern[lane]);
            return self.scatter(address, bytes, values);
        }
        // Each quad of these vectors then goes to one place.
        let rows: Words = match *values {
            [a, b] => self.zipped([a, b], false)[..].into(),
            [a, b, c, d] => transpose_quads(&mut self.builder, [a, b, c, d]).into(),
            _ => values.into(),
        };
        for lane in (0..self.lanes).step_by(together) {
            self.builder.store(
                Store::Quad(lane as u8 / 4),
                address.plus(pattern[lane] as usize),
                &[rows[lane % 4 / together]],
            );
        }
    }

    /// Idle lanes repeat the first active one, which is quicker than a branch for each.
    fn scatter_some(&mut self, address: Address, lanes: Reg, bytes: u8, values: &[Reg]) {
        if self.builder.known_mask(lanes) == Some(true) {
            return self.scatter(address, bytes, values);
        }
        let first = self.first_lane(lanes);
        let (first, own) =
            (self.builder.vector(VectorOp::Broadcast, &[first]), self.builder.constant(|lane| lane as u32));
        let sources = self.builder.vector(VectorOp::Select, &[lanes, own, first]);
        let values: Words =
            values.iter().map(|&value| self.builder.vector(VectorOp::Permute, &[value, sources])).collect();
        let index = self.builder.vector(VectorOp::Permute, &[address.index, sources]);
        self.scatter(Address { index, ..address }, bytes, &values);
    }

    /// All lanes, one after another. The address's index is a vector.
    pub(super) fn scatter(&mut self, address: Address, bytes: u8, values: &[Reg]) {
        let rows = values.try_into().ok().map(|values| transpose_quads(&mut self.builder, values));
        for lane in 0..self.lanes as u8 {
            let address = Address { index: self.builder.lane(address.index, lane), ..address };
            if let Some(rows) = rows {
                self.builder.store(Store::Quad(lane / 4), address, &[rows[usize::from(lane % 4)]]);
                continue;
            }
            for (index, &value) in values.iter().enumerate() {
                self.builder.store_lane(address.plus(4 * index), value, lane, bytes);
            }
        }
    }
}
