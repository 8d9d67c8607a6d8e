//! Vectors that write down what is done to them, as the tasks of one stage of a routine.

use super::emitter::recording;
use crate::native::trace::{Action, EVEN_WORDS, Home, ODD_WORDS, Task, Traced, lower};
use crate::ops::{Primitive, Recorder};
use simd::{Level, Simd, U32, Vector, WIDTH};

/// The token. It holds nothing, so its tasks are the thread's.
#[derive(Clone, Copy)]
pub struct Tracing;

/// The result of a task.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Node(pub Traced);

/// As large as `Simd` asks.
#[derive(Clone, Copy)]
pub struct Raw(pub Node, #[expect(dead_code, reason = "only its size matters")] [u32; WIDTH - 1]);

impl Node {
    /// An earlier task that does the same, or a new one.
    pub fn new(action: Action, operands: &[Node]) -> Node {
        let task = Task { action, operands: operands.iter().map(|operand| operand.0).collect() };
        Node(recording(|recording| recording.stage.share(task)))
    }

    pub fn found(home: Home) -> Node {
        Node::new(Action::Find(home), &[])
    }

    fn home(self) -> Option<Home> {
        match recording(|recording| recording.stage.tasks[self.0 as usize].action) {
            Action::Find(home) => Some(home),
            _ => None,
        }
    }

    fn bits(self) -> Option<u32> {
        if let Some(Home::Constant(bits)) = self.home() { Some(bits) } else { None }
    }

    fn raw(self) -> Raw {
        Raw(self, [0; _])
    }

    pub fn vector(self) -> U32<Tracing> {
        U32::wrap(Tracing, self.raw())
    }
}

impl Recorder for Node {
    fn constant(self, bits: u32) -> Node {
        Node::found(Home::Constant(bits))
    }

    fn record(self, primitive: Primitive, others: &[Node]) -> Node {
        use Primitive::*;
        match (primitive, others.first().and_then(|other| other.bits())) {
            (Left | Right | RightSigned | IAdd | Or, Some(0)) | (And, Some(u32::MAX)) => self,
            _ => lower(recording(|recording| recording.width), primitive, self, others, |first| {
                Node::new(Action::Apply(primitive), &[&[first], others].concat())
            }),
        }
    }
}

/// Constant masks are folded away, since AVX-512 keeps masks in other registers than constants.
#[derive(Clone, Copy)]
pub enum Truth {
    Always(bool),
    Where(Node),
}

macro_rules! primitives {
    ($result:ident = $wrap:expr; $($name:ident($first:ident $(, $other:ident)*) = $primitive:ident;)+) => {$(
        fn $name(self, $first: Raw $(, $other: Raw)*) -> $result {
            $wrap($first.0.record(Primitive::$primitive, &[$($other.0),*]))
        }
    )+};
}

macro_rules! unused {
    ($($name:ident($($kind:ty),*) -> $result:ty;)+) => {$(
        fn $name(self $(, _: $kind)*) -> $result {
            unreachable!("routines do not use {}", stringify!($name))
        }
    )+};
}

// SAFETY: `Raw` is sixteen words, the token needs no instructions, and what would let a result decide an access panics.
unsafe impl Simd for Tracing {
    type Raw = Raw;
    type RawMask = Truth;

    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    fn splat(self, value: u32) -> Raw {
        Node::found(Home::Constant(value)).raw()
    }

    fn from_array(self, values: [u32; WIDTH]) -> U32<Tracing> {
        let quads: [[u32; 4]; 4] = bytemuck::must_cast(values);
        assert!(quads == [quads[0]; 4], "a routine's constants are the same in each quad");
        Node::found(Home::Pattern(quads[0])).vector()
    }

    fn permute_quads(self, a: Raw, indices: Raw) -> Raw {
        let Some(Home::Pattern(pattern)) = indices.0.home() else { unreachable!("the pattern is a constant") };
        crate::ops::Word::quad(crate::ops::Recorded(a.0), pattern).0.raw()
    }

    fn unzip(self, a: Raw, b: Raw) -> [Raw; 2] {
        [EVEN_WORDS, ODD_WORDS].map(|action| Node::new(action, &[a.0, b.0]).raw())
    }

    fn mask_of_bits(self, bits: u16) -> Truth {
        assert!(bits == 0 || bits == u16::MAX, "a routine's constant masks are the same in each lane");
        Truth::Always(bits != 0)
    }

    fn mask_and(self, a: Truth, b: Truth) -> Truth {
        match (a, b) {
            (Truth::Where(a), Truth::Where(b)) => Truth::Where(a.record(Primitive::MaskAnd, &[b])),
            (known @ Truth::Always(false), _) | (_, known @ Truth::Always(false)) => known,
            (Truth::Always(_), other) | (other, Truth::Always(_)) => other,
        }
    }

    fn mask_xor(self, a: Truth, b: Truth) -> Truth {
        match (a, b) {
            (Truth::Where(a), Truth::Where(b)) => Truth::Where(a.record(Primitive::MaskXor, &[b])),
            (Truth::Always(a), Truth::Always(b)) => Truth::Always(a != b),
            (Truth::Always(flips), Truth::Where(lanes)) | (Truth::Where(lanes), Truth::Always(flips)) => {
                Truth::Where(if flips { lanes.record(Primitive::Not, &[]) } else { lanes })
            }
        }
    }

    fn select(self, mask: Truth, a: Raw, b: Raw) -> Raw {
        match mask {
            Truth::Where(lanes) => lanes.record(Primitive::Select, &[a.0, b.0]).raw(),
            Truth::Always(true) => a,
            Truth::Always(false) => b,
        }
    }

    fn signed_gt(self, a: Raw, b: Raw) -> Truth {
        Truth::Where(b.0.record(Primitive::SLt, &[a.0]))
    }

    fn unsigned_gt(self, a: Raw, b: Raw) -> Truth {
        Truth::Where(b.0.record(Primitive::ULt, &[a.0]))
    }

    primitives! { Raw = Node::raw;
        sqrt(a) = FSqrt; floor(a) = FFloor; ceil(a) = FCeil; round(a) = FRound;
        float_to_int(a) = ToSigned; int_to_float(a) = SignedToFloat; round_to_int(a) = RoundToInt;
        half_to_float(a) = WidenHalf;
        float_add(a, b) = FAdd; float_sub(a, b) = FSub; float_mul(a, b) = FMul; float_div(a, b) = FDiv;
        float_min(a, b) = FMin; float_max(a, b) = FMax;
        mul_add(a, b, c) = Fma; mul_sub(a, b, c) = Fms; neg_mul_add(a, b, c) = Fnma;
        add(a, b) = IAdd; sub(a, b) = ISub; mul(a, b) = IMul; and(a, b) = And; or(a, b) = Or; xor(a, b) = Xor;
        shl(a, b) = Left; shr(a, b) = Right; sar(a, b) = RightSigned;
        signed_min(a, b) = SMin; signed_max(a, b) = SMax; unsigned_min(a, b) = UMin; unsigned_max(a, b) = UMax;
        add16(a, b) = Add16; saturating_sub16(a, b) = SaturatingSub16; mul16(a, b) = Mul16;
        mul_round16(a, b) = MulRound16; dot16(a, b) = Dot16; shuffle_bytes(a, b) = ShuffleBytes;
        zip_low(a, b) = ZipLow; zip_high(a, b) = ZipHigh;
        zip_low_pairs(a, b) = ZipLowPairs; zip_high_pairs(a, b) = ZipHighPairs;
    }

    primitives! { Truth = Truth::Where;
        float_eq(a, b) = FEq; float_lt(a, b) = FLt; float_le(a, b) = FLe; float_unordered(a, b) = FUnordered;
        eq(a, b) = IEq;
    }

    unused! {
        level() -> Level;
        join_quads([[u32; 4]; 4]) -> Raw;
        bits_of_mask(Truth) -> u16;
        mask_or(Truth, Truth) -> Truth;
        trunc(Raw) -> Raw;
        float_to_half(Raw) -> Raw;
        sub16(Raw, Raw) -> Raw;
        mul_high16(Raw, Raw) -> Raw;
        permute(Raw, Raw) -> Raw;
        permute_two(Raw, Raw, Raw) -> Raw;
    }

    unsafe fn gather(self, _: *const u8, _: Raw, _: Truth) -> Raw {
        unreachable!("routines reach memory through their emitter")
    }

    unsafe fn load_masked(self, _: *const u8, _: Truth) -> Raw {
        unreachable!("routines reach memory through their emitter")
    }

    unsafe fn store_masked(self, _: *mut u8, _: Raw, _: Truth) {
        unreachable!("routines reach memory through their emitter")
    }
}
