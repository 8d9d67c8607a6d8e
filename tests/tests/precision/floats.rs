//! The three float formats, and the ranges of values that Vulkan's precision rules allow. All are held in f64.

/// Two to any power that an f64 can hold; zero below those.
pub fn power_of_two(exponent: i32) -> f64 {
    match exponent {
        ..-1074 => 0.0,
        -1074..-1022 => f64::from_bits(1 << (exponent + 1074)),
        _ => f64::from_bits(((exponent.min(1024) + 1023) as u64) << 52),
    }
}

/// The magnitude of a finite number is the first times two to the power of the second.
pub fn split(value: f64) -> (u64, i32) {
    let (biased, fraction) = ((value.to_bits() >> 52 & 0x7ff) as i32, value.to_bits() & ((1 << 52) - 1));
    if biased == 0 { (fraction, -1074) } else { (fraction | 1 << 52, biased - 1075) }
}

/// The exponent of the leading bit of a finite number that is not zero.
pub fn exponent_of(value: f64) -> i32 {
    let (whole, exponent) = split(value);
    exponent + whole.ilog2() as i32
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Float {
    pub bits: u32,
    pub fraction_bits: i32,
    pub max_exponent: i32,
}

pub const HALF: Float = Float { bits: 16, fraction_bits: 10, max_exponent: 15 };
pub const SINGLE: Float = Float { bits: 32, fraction_bits: 23, max_exponent: 127 };
pub const DOUBLE: Float = Float { bits: 64, fraction_bits: 52, max_exponent: 1023 };

impl Float {
    pub fn min_exponent(self) -> i32 {
        1 - self.max_exponent
    }

    /// The exponent of the least denormal number.
    pub fn least_exponent(self) -> i32 {
        self.min_exponent() - self.fraction_bits
    }

    pub fn largest(self) -> f64 {
        (2.0 - power_of_two(-self.fraction_bits)) * power_of_two(self.max_exponent)
    }

    /// Whether it is below the normal numbers, and not zero.
    pub fn is_tiny(self, value: f64) -> bool {
        value != 0.0 && value.abs() < power_of_two(self.min_exponent())
    }

    /// `whole` times two to the `exponent`, rounded to nearest, with ties to even.
    pub fn round_scaled(self, whole: u64, exponent: i32) -> f64 {
        let Some(top) = whole.checked_ilog2() else { return 0.0 };
        let unit = (exponent + top as i32 - self.fraction_bits).max(self.least_exponent()).max(exponent);
        let (whole, dropped) = (u128::from(whole), (unit - exponent).min(100));
        let (kept, twice_rest, one) = (whole >> dropped, (whole % (1 << dropped)) * 2, 1 << dropped);
        let rounded = (kept + u128::from(twice_rest > one || twice_rest == one && kept % 2 == 1)) as f64;
        let value = rounded * power_of_two(unit);
        if value > self.largest() { f64::INFINITY } else { value }
    }

    pub fn round(self, value: f64) -> f64 {
        let (whole, exponent) = split(value);
        if value.is_finite() { self.round_scaled(whole, exponent).copysign(value) } else { value }
    }

    pub fn decode(self, bits: u64) -> f64 {
        let (fraction, infinite) = (bits & ((1 << self.fraction_bits) - 1), 2 * self.max_exponent + 1);
        let magnitude = match (bits >> self.fraction_bits) as i32 & infinite {
            0 => fraction as f64 * power_of_two(self.least_exponent()),
            biased if biased == infinite => [f64::INFINITY, f64::NAN][usize::from(fraction != 0)],
            biased => (fraction | 1 << self.fraction_bits) as f64 * power_of_two(self.least_exponent() + biased - 1),
        };
        if bits >> (self.bits - 1) & 1 == 0 { magnitude } else { -magnitude }
    }

    /// For a finite number of this format.
    pub fn encode(self, value: f64) -> u64 {
        let exponent = if value == 0.0 { i32::MIN } else { exponent_of(value) }.max(self.min_exponent());
        let whole = (value.abs() / power_of_two(exponent - self.fraction_bits)) as u64;
        let magnitude = whole + (((exponent - self.min_exponent()) as u64) << self.fraction_bits);
        magnitude | u64::from(value.is_sign_negative()) << (self.bits - 1)
    }
}

/// The values that a result may have, ends included.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl From<f64> for Range {
    fn from(value: f64) -> Range {
        Range::spanning([value])
    }
}

impl Range {
    /// What a formula allows once a step of it is undefined or may overflow.
    pub const ANY: Range = Range { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn spanning<const N: usize>(values: [f64; N]) -> Range {
        if values.iter().any(|value| value.is_nan()) {
            return Range::ANY;
        }
        let [low, high] = [f64::min, f64::max].map(|extreme| values.into_iter().reduce(extreme).unwrap());
        Range { low, high }
    }

    pub fn is_bounded(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    pub fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high || self.low == Range::ANY.low && self.high == Range::ANY.high
    }

    /// For a monotonic function.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Range {
        if self.is_bounded() { Range::spanning([function(self.low), function(self.high)]) } else { Range::ANY }
    }

    /// For a function that is monotonic in each operand.
    pub fn combine(self, other: Range, function: impl Fn(f64, f64) -> f64) -> Range {
        let corners = [[self.low, other.low], [self.low, other.high], [self.high, other.low], [self.high, other.high]];
        match self.is_bounded() && other.is_bounded() {
            true => Range::spanning(corners.map(|[a, b]| function(a, b))),
            false => Range::ANY,
        }
    }
}

/// The tables of "Precision of Individual Operations", as arithmetic on ranges.
#[derive(Clone, Copy)]
pub struct Precision {
    pub float: Float,
    pub keeps_denormals: bool,
}

impl Precision {
    fn half_or(self, half: f64, single: f64) -> f64 {
        if self.float == HALF { half } else { single }
    }

    /// Allows an absolute error, overflow and flushing.
    pub fn widened(self, exact: Range, error: f64) -> Range {
        if exact.low.is_infinite() || exact.high.is_infinite() {
            return Range::ANY;
        }
        let (mut low, mut high, largest) = (exact.low - error, exact.high + error, self.float.largest());
        let normal = power_of_two(self.float.min_exponent());
        if !self.keeps_denormals && low < normal && high > -normal {
            (low, high) = (low.min(0.0), high.max(0.0));
        }
        Range {
            low: if low < -largest { f64::NEG_INFINITY } else { low.min(largest) },
            high: if high > largest { f64::INFINITY } else { high.max(-largest) },
        }
    }

    /// Doubles are held to the precision of singles, over their own range.
    pub fn ulps(self, exact: Range, count: f64) -> Range {
        let size = exact.low.abs().max(exact.high.abs()).clamp(power_of_two(self.float.min_exponent()), f64::MAX);
        self.widened(exact, count * power_of_two(exponent_of(size) - self.float.fraction_bits.min(23)))
    }

    pub fn add(self, a: impl Into<Range>, b: impl Into<Range>) -> Range {
        self.ulps(a.into().combine(b.into(), |a, b| a + b), 1.0)
    }

    pub fn sub(self, a: impl Into<Range>, b: impl Into<Range>) -> Range {
        self.add(a, b.into().map(|b| -b))
    }

    pub fn mul(self, a: impl Into<Range>, b: impl Into<Range>) -> Range {
        self.ulps(a.into().combine(b.into(), |a, b| a * b), 1.0)
    }

    pub fn div(self, a: impl Into<Range>, b: impl Into<Range>) -> Range {
        let b = b.into();
        if b.holds(0.0) { Range::ANY } else { self.ulps(a.into().combine(b, |a, b| a / b), 2.5) }
    }

    pub fn dot<const N: usize>(self, a: [impl Into<Range> + Copy; N], b: [impl Into<Range> + Copy; N]) -> Range {
        (0..N).map(|index| self.mul(a[index], b[index])).reduce(|sum, term| self.add(sum, term)).unwrap()
    }

    pub fn inverse_sqrt(self, x: impl Into<Range>) -> Range {
        self.ulps(x.into().map(|x| 1.0 / x.sqrt()), 2.0)
    }

    pub fn sqrt(self, x: impl Into<Range>) -> Range {
        self.div(1.0, self.inverse_sqrt(x))
    }

    /// `function` is `exp` or `exp2`.
    pub fn exponential(self, x: impl Into<Range>, function: fn(f64) -> f64) -> Range {
        let x = x.into();
        self.ulps(x.map(function), self.half_or(1.0, 3.0) + 2.0 * x.low.abs().max(x.high.abs()).min(200.0))
    }

    /// `function` is `ln` or `log2`.
    pub fn logarithm(self, x: impl Into<Range>, function: fn(f64) -> f64) -> Range {
        let x = x.into();
        match x.high >= 0.5 && x.low <= 2.0 {
            true => self.widened(x.map(function), self.half_or(power_of_two(-7), power_of_two(-21))),
            false => self.ulps(x.map(function), 3.0),
        }
    }

    /// `function` is `sin` or `cos`.
    pub fn sinusoid(self, x: f64, function: fn(f64) -> f64) -> Range {
        match x.abs() <= std::f64::consts::PI {
            true => self.widened(function(x).into(), self.half_or(power_of_two(-7), power_of_two(-11))),
            false => Range { low: -1.0, high: 1.0 },
        }
    }

    pub fn atan2(self, y: impl Into<Range>, x: impl Into<Range>) -> Range {
        let (y, x) = (y.into(), x.into());
        if y.holds(0.0) && x.low <= 0.0 {
            Range::ANY
        } else {
            self.ulps(y.combine(x, f64::atan2), self.half_or(5.0, 4096.0))
        }
    }
}
