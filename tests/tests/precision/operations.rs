//! Each operation as GLSL, with what Vulkan asks of its result.

use super::cases::Case;
use super::floats::{DOUBLE, Float, HALF, Precision, Range, SINGLE, exponent_of, power_of_two, split};
use std::f64::consts::PI;

#[derive(Debug)]
pub enum Expected {
    /// This, rounded to the nearest number of the result's format.
    Rounded(Float, f64),
    /// The least normal number, which may be flushed because the exact result is just below it.
    BarelyNormal(f64),
    Within(Range),
    Integer(u64),
    Undefined,
}

pub struct Operation {
    /// `F` is the float type, and `V2` and `V3` are its vectors.
    pub glsl: String,
    pub expected: Box<dyn Fn(Case) -> Expected>,
}

struct Table {
    precision: Precision,
    operations: Vec<Operation>,
}

impl Table {
    fn add(&mut self, glsl: &str, expected: impl Fn(Case) -> Expected + 'static) {
        self.operations.push(Operation { glsl: glsl.to_owned(), expected: Box::new(expected) });
    }

    /// NaN stands for a result that is undefined. An f64 result that is rounded again is still the nearest half or
    /// single for the basic operations, since it has more than twice their bits.
    fn rounded(&mut self, glsl: &str, exact: impl Fn(Case) -> f64 + 'static) {
        let float = self.precision.float;
        self.add(glsl, move |case| match exact(case) {
            value if value.is_nan() => Expected::Undefined,
            value => Expected::Rounded(float, value),
        });
    }

    /// As `rounded`, for a result that is proportional to `a`. Doubling that shows whether it was rounded up.
    fn proportional(&mut self, glsl: &str, exact: impl Fn(Case) -> f64 + 'static) {
        let float = self.precision.float;
        self.add(glsl, move |case| match exact(case) {
            value if value.is_nan() => Expected::Undefined,
            value
                if value.abs() == power_of_two(float.min_exponent())
                    && exact(Case { a: 2.0 * case.a, ..case }).abs() < 2.0 * value.abs() =>
            {
                Expected::BarelyNormal(value)
            }
            value => Expected::Rounded(float, value),
        });
    }

    fn within(&mut self, glsl: &str, range: impl Fn(Precision, Case) -> Range + 'static) {
        let precision = self.precision;
        self.add(glsl, move |case| Expected::Within(range(precision, case)));
    }
}

pub fn operations(precision: Precision) -> Vec<Operation> {
    let mut table = Table { precision, operations: Vec::new() };
    exact(&mut table);
    conversions(&mut table);
    inherited(&mut table);
    if precision.float != DOUBLE {
        transcendental(&mut table);
    }
    if precision.float == SINGLE {
        packing(&mut table);
    }
    table.operations
}

/// Of the two zeroes, the negative one is the lesser.
fn ordered(a: f64, b: f64) -> [f64; 2] {
    if a.total_cmp(&b).is_le() { [a, b] } else { [b, a] }
}

fn exact(table: &mut Table) {
    let float = table.precision.float;
    table.rounded("-a", |x| -x.a);
    table.rounded("a + b", |x| x.a + x.b);
    table.rounded("a - b", |x| x.a - x.b);
    table.proportional("a * b", |x| x.a * x.b);
    // Tuff promises more than Vulkan asks of these two.
    table.proportional("a / b", |x| x.a / x.b);
    table.rounded("sqrt(abs(a))", |x| x.a.abs().sqrt());
    table.proportional("a / F(1024)", |x| x.a / 1024.0);
    table.rounded("abs(a)", |x| x.a.abs());
    table.rounded("sign(a)", |x| if x.a == 0.0 { x.a } else { x.a.signum() });
    table.rounded("floor(a)", |x| x.a.floor());
    table.rounded("ceil(a)", |x| x.a.ceil());
    table.rounded("trunc(a)", |x| x.a.trunc());
    table.rounded("roundEven(a)", |x| x.a.round_ties_even());
    table.rounded("round(a)", |x| if x.a.fract().abs() == 0.5 { f64::NAN } else { x.a.round_ties_even() });
    table.rounded("fract(a)", |x| x.a - x.a.floor());
    table.rounded("modf(a, whole)", |x| x.a.fract().copysign(x.a));
    table.rounded("(modf(a, whole), whole)", |x| x.a.trunc());
    for [min, max] in [["min", "max"], ["nmin", "nmax"]] {
        table.rounded(&format!("{min}(a, b)"), |x| ordered(x.a, x.b)[0]);
        table.rounded(&format!("{max}(a, b)"), |x| ordered(x.a, x.b)[1]);
    }
    table.rounded("clamp(a, b, c)", |x| if x.b < x.c { ordered(ordered(x.a, x.b)[1], x.c)[0] } else { f64::NAN });
    table.rounded("step(a, b)", |x| f64::from(x.b >= x.a));
    table.proportional("ldexp(a, e)", move |x| {
        let (whole, exponent) = split(x.a);
        float.round_scaled(whole, exponent + x.e.clamp(-5000, 5000)).copysign(x.a)
    });
    let exponent = |a: f64| if a == 0.0 { 0 } else { exponent_of(a) + 1 };
    table.rounded("frexp(a, exponent)", move |x| x.a / power_of_two(exponent(x.a) - 1) / 2.0);
    table.add("(frexp(a, exponent), int64_t(exponent))", move |x| Expected::Integer(exponent(x.a) as u64));
    table.add("int64_t(a < b) + 2 * int64_t(a <= b) + 4 * int64_t(a == b)", |x| {
        Expected::Integer(u64::from(x.a < x.b) + 2 * u64::from(x.a <= x.b) + 4 * u64::from(x.a == x.b))
    });
    table.add("int64_t(isinf(a) || isnan(a))", |_| Expected::Integer(0));
}

fn conversions(table: &mut Table) {
    let float = table.precision.float;
    for other in [HALF, SINGLE, DOUBLE].into_iter().filter(|&other| other != float) {
        table.add(&format!("float{}_t(a)", other.bits), move |x| Expected::Rounded(other, x.a));
    }
    for (bits, signed) in [8, 16, 32, 64].into_iter().flat_map(|bits| [(bits, false), (bits, true)]) {
        let name = format!("{}int{bits}_t", if signed { "" } else { "u" });
        let range = if signed { -(1i128 << (bits - 1))..1 << (bits - 1) } else { 0..1 << bits };
        table.add(&format!("int64_t({name}(a))"), move |x| match x.a as i128 {
            whole if range.contains(&whole) => Expected::Integer(whole as u64),
            _ => Expected::Undefined,
        });
        table.rounded(&format!("F({name}(n))"), move |x| {
            let high = x.n << (64 - bits);
            let value = if signed { i128::from(high as i64) } else { i128::from(high) } >> (64 - bits);
            float.round_scaled(value.unsigned_abs() as u64, 0).copysign(value as f64)
        });
    }
}

fn inherited(table: &mut Table) {
    table.within("fma(a, b, c)", |p, x| p.add(p.mul(x.a, x.b), x.c));
    table.within("mod(a, b)", |p, x| p.sub(x.a, p.mul(x.b, p.div(x.a, x.b).map(f64::floor))));
    table.within("rem(a, b)", |p, x| p.sub(x.a, p.mul(x.b, p.div(x.a, x.b).map(f64::trunc))));
    table.within("inversesqrt(abs(a))", |p, x| p.inverse_sqrt(x.a.abs()));
    // The formula may be rearranged, and so may take the error of either form.
    table.within("mix(a, b, c)", |p, x| {
        let [one, other] =
            [p.add(p.mul(x.a, p.sub(1.0, x.c)), p.mul(x.b, x.c)), p.add(p.sub(x.a, p.mul(x.a, x.c)), p.mul(x.b, x.c))];
        Range::spanning([one.low, one.high, other.low, other.high])
    });
    table.within("smoothstep(b, c, a)", |p, x| {
        let t = p.div(p.sub(x.a, x.b), p.sub(x.c, x.b)).map(|t| t.clamp(0.0, 1.0));
        if x.b < x.c { p.mul(p.mul(t, t), p.sub(3.0, p.mul(2.0, t))) } else { Range::ANY }
    });
    table.within("dot(V2(a, b), V2(b, c))", |p, x| p.dot([x.a, x.b], [x.b, x.c]));
    table.within("length(V2(a, b))", |p, x| p.sqrt(p.dot([x.a, x.b], [x.a, x.b])));
    table.within("distance(V2(a, b), V2(b, c))", |p, x| {
        let difference = [p.sub(x.a, x.b), p.sub(x.b, x.c)];
        p.sqrt(p.dot(difference, difference))
    });
    table.within("normalize(V2(a, b)).x", |p, x| p.mul(x.a, p.inverse_sqrt(p.dot([x.a, x.b], [x.a, x.b]))));
    table.within("cross(V3(a, b, c), V3(c, a, b)).z", |p, x| p.sub(p.mul(x.a, x.a), p.mul(x.b, x.c)));
    table.within("reflect(V2(a, b), V2(c, a)).x", |p, x| {
        p.sub(x.a, p.mul(p.mul(2.0, p.dot([x.c, x.a], [x.a, x.b])), x.c))
    });
}

fn transcendental(table: &mut Table) {
    fn exp(p: Precision, x: f64) -> Range {
        p.exponential(x, f64::exp)
    }
    fn sinh(p: Precision, x: f64) -> Range {
        p.mul(p.sub(exp(p, x), exp(p, -x)), 0.5)
    }
    fn cosh(p: Precision, x: f64) -> Range {
        p.mul(p.add(exp(p, x), exp(p, -x)), 0.5)
    }
    fn other_side(p: Precision, x: f64) -> Range {
        p.sqrt(p.sub(1.0, p.mul(x, x)))
    }
    table.within("radians(a)", |p, x| p.mul(x.a, p.float.round(PI / 180.0)));
    table.within("degrees(a)", |p, x| p.mul(x.a, p.float.round(180.0 / PI)));
    table.within("exp(a)", |p, x| exp(p, x.a));
    table.within("exp2(a)", |p, x| p.exponential(x.a, f64::exp2));
    table.within("log(abs(a))", |p, x| p.logarithm(x.a.abs(), f64::ln));
    table.within("log2(abs(a))", |p, x| p.logarithm(x.a.abs(), f64::log2));
    let pow = |p: Precision, x: f64, y: f64| p.exponential(p.mul(y, p.logarithm(x.abs(), f64::log2)), f64::exp2);
    table.within("pow(abs(a), b)", move |p, x| pow(p, x.a, x.b));
    table.within("pow(abs(a), F(2))", move |p, x| pow(p, x.a, 2.0));
    table.within("pow(abs(a), F(63))", move |p, x| pow(p, x.a, 63.0));
    table.within("sin(a)", |p, x| p.sinusoid(x.a, f64::sin));
    table.within("cos(a)", |p, x| p.sinusoid(x.a, f64::cos));
    table.within("tan(a)", |p, x| p.div(p.sinusoid(x.a, f64::sin), p.sinusoid(x.a, f64::cos)));
    table.within("asin(a)", |p, x| p.atan2(x.a, other_side(p, x.a)));
    table.within("acos(a)", |p, x| p.atan2(other_side(p, x.a), x.a));
    table.within("atan(a)", |p, x| p.atan2(x.a, 1.0));
    table.within("atan(a, b)", |p, x| p.atan2(x.a, x.b));
    table.within("sinh(a)", |p, x| sinh(p, x.a));
    table.within("cosh(a)", |p, x| cosh(p, x.a));
    table.within("tanh(a)", |p, x| p.div(sinh(p, x.a), cosh(p, x.a)));
    table.within("asinh(a)", |p, x| p.logarithm(p.add(x.a, p.sqrt(p.add(p.mul(x.a, x.a), 1.0))), f64::ln));
    table.within("acosh(a)", |p, x| p.logarithm(p.add(x.a, p.sqrt(p.sub(p.mul(x.a, x.a), 1.0))), f64::ln));
    table.within("atanh(a)", |p, x| p.mul(p.logarithm(p.div(p.add(1.0, x.a), p.sub(1.0, x.a)), f64::ln), 0.5));
}

fn packing(table: &mut Table) {
    table.rounded("quantize(a)", |x| if HALF.is_tiny(x.a) { 0f64.copysign(x.a) } else { HALF.round(x.a) });
    table.add("int64_t(packHalf2x16(vec2(0, a)) >> 16)", |x| match HALF.round(x.a) {
        half if half.is_finite() => Expected::Integer(HALF.encode(half)),
        infinity => Expected::Integer(if infinity > 0.0 { 0x7c00 } else { 0xfc00 }),
    });
    table.rounded("unpackHalf2x16(uint(n)).x", |x| HALF.decode(x.n & 0xffff));
    let layouts = [("Unorm4x8", 8, false), ("Snorm4x8", 8, true), ("Unorm2x16", 16, false), ("Snorm2x16", 16, true)];
    for (name, bits, signed) in layouts {
        let (mask, least) = ((1u64 << bits) - 1, if signed { -1.0 } else { 0.0 });
        let largest = (mask >> u32::from(signed)) as f64;
        table.add(&format!("int64_t(pack{name}(vec{}(a)) & {mask})", 32 / bits), move |x| {
            Expected::Integer(SINGLE.round(x.a.clamp(least, 1.0) * largest).round_ties_even() as i64 as u64 & mask)
        });
        table.rounded(&format!("unpack{name}(uint(n)).x"), move |x| {
            let code = if signed { (x.n << (64 - bits)) as i64 >> (64 - bits) } else { (x.n & mask) as i64 };
            (code as f64 / largest).max(least)
        });
    }
}
