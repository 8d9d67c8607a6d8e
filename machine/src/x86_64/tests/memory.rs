//! Loads, stores, spills and reloads.

use super::cases::{cases, expected, homes, offsets, registers};
use super::decoding::{decoded, encoded, listing, symbol};
use super::emulator::Emulator;
use super::{TARGETS, catalog};
use crate::encoding::{Allocated, Encoder, Location};
use crate::op::Class::{self, Mask, Scalar, Vector};
use crate::op::{Load, Op, Store};
use crate::x86_64::X86;

fn check(target: X86, op: Op, values: &[Class], result: Class, template: &str) {
    for index in [None, Some(Scalar)] {
        let operands: Vec<_> = [Some(Scalar), index].into_iter().chain(values.iter().copied().map(Some)).collect();
        for case in cases(target, op, &operands, result) {
            let mut meant = case;
            if let Location::Immediate(value) = &mut meant.operands[2] {
                *value &= u64::from(u32::MAX);
            }
            assert_eq!(listing(&encoded(target, &case)), expected(target, template, &meant), "{case:?}");
        }
    }
}

#[test]
fn loads_read_as_much_as_they_say() {
    for target in TARGETS {
        for (load, template) in [
            (Load::Scalar(1), "movzx r:32 m:8"),
            (Load::Scalar(2), "movzx r:32 m:16"),
            (Load::Scalar(4), "mov r:32 m:32"),
            (Load::Scalar(8), "mov r:64 m:64"),
            (Load::Splat, "vbroadcastss r m:32"),
            (Load::Vector(1), &format!("vpmovzxbd r m:{}", 8 * target.lanes())),
            (Load::Vector(2), &format!("vpmovzxwd r m:{}", 16 * target.lanes())),
            (Load::Vector(4), "vmovups r m"),
        ] {
            check(target, Op::Load(load), &[], load.result(), template);
        }
        check(target, Op::Prefetch, &[], Scalar, "prefetcht0 m:8");
    }
}

#[test]
fn stores_write_as_much_as_they_say() {
    for target in TARGETS {
        let check = |store, values: &[Class], template: &str| check(target, Op::Store(store), values, Scalar, template);
        for bytes in [1, 2, 4, 8] {
            check(Store::Scalar(bytes), &[Scalar], &format!("mov m:{0} c:{0}", 8 * bytes));
        }
        check(Store::Add, &[Scalar], "add m:32 c:32");
        check(Store::Vector, &[Vector], "vmovups m c");
        let (masked, extract) = match target {
            X86::Avx2 => ("vpmaskmovd m d c", "vextractf128"),
            X86::Avx512 => ("vmovups m{d} c", "vextractf32x4"),
        };
        check(Store::Masked, &[Vector, Mask], masked);
        for lane in 0..4 {
            let word = if lane == 0 { "vmovd m:32 c:128".into() } else { format!("vpextrd m:32 c:128 {lane}") };
            check(Store::Lane { lane, bytes: 1 }, &[Vector], &format!("vpextrb m:8 c:128 {}", 4 * lane));
            check(Store::Lane { lane, bytes: 2 }, &[Vector], &format!("vpextrw m:16 c:128 {}", 2 * lane));
            check(Store::Lane { lane, bytes: 4 }, &[Vector], &word);
        }
        check(Store::Quad(0), &[Vector], "vmovups m:128 c:128");
        for quad in 1..target.lanes() as u8 / 4 {
            check(Store::Quad(quad), &[Vector], &format!("{extract} m:128 c {quad}"));
        }
    }
}

fn check_gather(target: X86, case: &Allocated, bytes: usize, part: usize) {
    let (before, [base, index, ..]) = (Emulator::new(target), case.operands);
    let offsets = before.vector(index);
    let start = before.scalar(base).wrapping_add_signed(case.offset.into());
    let after = before.after(&encoded(target, case));
    let words = bytes.div_ceil(4);
    for (lane, &word) in after.vector(Location::Register(case.result)).iter().enumerate() {
        let address = start.wrapping_add(offsets[(lane & !3) + (4 * part + lane % 4) / words].into());
        assert_eq!(u64::from(word), before.number(address + 4 * (lane % words) as u64, bytes.min(4)), "{case:?}");
        assert!(after.reads.contains(&(address, bytes)), "{case:?} reads another size");
    }
    after.assert_keeps(&before, &[&[case.result], &case.temporaries[..target.needs(case.op).temporaries]].concat());
}

#[test]
fn gathers_put_each_read_in_its_lanes() {
    for target in TARGETS {
        for (bytes, part) in catalog::GATHERS {
            for case in cases(target, Op::Load(Load::Gather { bytes, part }), &[Some(Scalar), Some(Vector)], Vector) {
                check_gather(target, &case, bytes.into(), part.into());
            }
        }
    }
}

#[test]
fn any_register_is_set_from_anywhere() {
    for target in TARGETS {
        let before = Emulator::new(target);
        for class in [Scalar, Vector, Mask] {
            let mut sources = homes(target, class);
            sources.extend(registers(target, class).into_iter().map(Location::Register));
            sources.extend((class == Vector).then_some(Location::Constant(symbol(), &[0; _])));
            for to in registers(target, class) {
                for &from in &sources {
                    let after = before.after(&decoded(target, |code| target.load(code, to, from)));
                    assert_eq!(
                        after.value(class, Location::Register(to)),
                        before.value(class, from),
                        "{to} from {from:?}"
                    );
                    after.assert_keeps(&before, &[to]);
                }
            }
        }
    }
}

#[test]
fn spills_write_a_whole_register_to_the_state() {
    for target in TARGETS {
        let of_mask = if target == X86::Avx512 { "kmovw a:16 r" } else { "vmovups a r" };
        for (class, template) in [(Scalar, "mov a:64 r:64"), (Vector, "vmovups a r"), (Mask, of_mask)] {
            for result in registers(target, class) {
                for offset in offsets() {
                    let slot = Location::Memory(target.base(crate::Reg::STATE), offset);
                    let case = Allocated { op: Op::Copy, result, operands: [slot; 4], temporaries: [0; 2], offset: 0 };
                    let actual = listing(&decoded(target, |code| target.spill(code, offset, result)));
                    assert_eq!(actual, expected(target, template, &case));
                }
            }
        }
    }
}
