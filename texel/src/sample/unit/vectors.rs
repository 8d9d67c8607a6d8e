//! Vectors that write down what is done to them.

use super::primitive::{Primitive, with_primitives};
use super::program::{Action, Leaf, Slot};
use super::recorder::{Recorder, recording};
use simd::{Level, Simd, U32, Vector, WIDTH};

/// A value's number, padded to the size that `Simd` asks for.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Raw(pub Slot, [Slot; 2 * WIDTH - 1]);

impl Raw {
    pub fn new(value: Slot) -> Raw {
        Raw(value, [0; _])
    }
}

fn constant(quad: [u32; 4]) -> Slot {
    recording(|recording| recording.leaf(Leaf::Constant(quad)))
}

fn apply(primitive: Primitive, operands: &[Slot]) -> Slot {
    use Primitive::{Add, And, Or, Shl, Shr};
    recording(|recording| match (primitive, operands) {
        (Add | Or | Shl | Shr, &[value, other]) if recording.is_constant(other, 0) => value,
        (And, &[value, other]) if recording.is_constant(other, u32::MAX) => value,
        _ => recording.shared(Action::Primitive(primitive), operands),
    })
}

macro_rules! methods {
    (
        vectors { $($variant:ident = $name:ident($($operand:ident),+);)+ }
        masks { $($test:ident = $test_name:ident;)+ }
    ) => {
        $(fn $name(self, $($operand: Raw),+) -> Raw {
            Raw::new(apply(Primitive::$variant, &[$($operand.0),+]))
        })+
        $(fn $test_name(self, a: Raw, b: Raw) -> Slot {
            apply(Primitive::$test, &[a.0, b.0])
        })+
    };
}

macro_rules! unused {
    ($($name:ident($($kind:ty),*) -> $result:ty;)+) => {$(
        fn $name(self $(, _: $kind)*) -> $result {
            unreachable!("routines do not use {}", stringify!($name))
        }
    )+};
}

// SAFETY: `Raw` is 64 plain bytes, the token needs no instructions, and what would let a result decide an access panics.
unsafe impl Simd for Recorder {
    type Raw = Raw;
    type RawMask = Slot;

    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    fn splat(self, value: u32) -> Raw {
        Raw::new(constant([value; 4]))
    }

    fn from_array(self, values: [u32; WIDTH]) -> U32<Recorder> {
        let quads: [[u32; 4]; 4] = bytemuck::must_cast(values);
        assert!(quads == [quads[0]; 4], "a routine's constants are the same in each quad");
        U32::wrap(self, Raw::new(constant(quads[0])))
    }

    fn mask_of_bits(self, bits: u16) -> Slot {
        assert!(bits == 0 || bits == u16::MAX, "a routine's constant masks are the same in each lane");
        constant([if bits == 0 { 0 } else { u32::MAX }; 4])
    }

    fn mask_and(self, a: Slot, b: Slot) -> Slot {
        apply(Primitive::And, &[a, b])
    }

    fn mask_or(self, a: Slot, b: Slot) -> Slot {
        apply(Primitive::Or, &[a, b])
    }

    fn mask_xor(self, a: Slot, b: Slot) -> Slot {
        apply(Primitive::Xor, &[a, b])
    }

    fn select(self, mask: Slot, a: Raw, b: Raw) -> Raw {
        Raw::new(apply(Primitive::Select, &[mask, a.0, b.0]))
    }

    fn unzip(self, a: Raw, b: Raw) -> [Raw; 2] {
        [Primitive::EvenWords, Primitive::OddWords].map(|half| Raw::new(apply(half, &[a.0, b.0])))
    }

    with_primitives!(methods);

    unused! {
        level() -> Level;
        join_quads([[u32; 4]; 4]) -> Raw;
        bits_of_mask(Slot) -> u16;
        trunc(Raw) -> Raw;
        float_to_half(Raw) -> Raw;
        permute(Raw, Raw) -> Raw;
        permute_two(Raw, Raw, Raw) -> Raw;
    }

    unsafe fn gather(self, _: *const u8, _: Raw, _: Slot) -> Raw {
        unreachable!("routines reach memory through their emitter")
    }

    unsafe fn load_masked(self, _: *const u8, _: Slot) -> Raw {
        unreachable!("routines reach memory through their emitter")
    }

    unsafe fn store_masked(self, _: *mut u8, _: Raw, _: Slot) {
        unreachable!("routines reach memory through their emitter")
    }
}
