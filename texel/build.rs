//! Generates the format table from vk.xml.

use std::fmt::Write;
use vk_parse::{FormatChild, RegistryChild};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    let registry = registry::load()?;
    let formats: Vec<&vk_parse::Format> = registry
        .0
        .iter()
        .filter_map(|child| if let RegistryChild::Formats(formats) = child { Some(&formats.children) } else { None })
        .flatten()
        .filter(|format| is_supported(&format.name))
        .collect();

    let mut code = format!("static FORMATS: [Format; {}] = [\n", formats.len());
    for format in &formats {
        writeln!(code, "    {},", describe(format)?)?;
    }
    code += "];\n\nfn index_of(format: vk::Format) -> Option<usize> {\n    match format {\n";
    for (index, format) in formats.iter().enumerate() {
        writeln!(code, "        {} => Some({index}),", constant(&format.name))?;
    }
    code += "        _ => None,\n    }\n}\n";
    std::fs::write(std::path::Path::new(&std::env::var("OUT_DIR")?).join("formats.rs"), code)?;
    Ok(())
}

/// Every core format but HDR ASTC.
fn is_supported(name: &str) -> bool {
    let is_hdr_astc = name.contains("ASTC") && name.contains("SFLOAT");
    let has_vendor_suffix = ["_IMG", "_EXT", "_NV", "_ARM", "_KHR", "_QCOM"].iter().any(|tag| name.ends_with(tag));
    !is_hdr_astc && !has_vendor_suffix
}

/// ash predates Vulkan 1.4, so it knows that version's two formats by their extension names.
fn constant(name: &str) -> String {
    let name = name.trim_start_matches("VK_FORMAT_").to_uppercase();
    let suffix = if name == "A8_UNORM" || name == "A1B5G5R5_UNORM_PACK16" { "_KHR" } else { "" };
    format!("vk::Format::{name}{suffix}")
}

struct Component<'a> {
    name: &'a str,
    bits: u8,
    numeric: &'a str,
    plane: Option<u8>,
}

impl Component<'_> {
    fn channel(&self) -> usize {
        "RGBA".find(self.name).unwrap_or(0)
    }
}

/// The bits below each component of an X6 or X4 format.
fn padding(format: &vk_parse::Format) -> u8 {
    [("10X6", 6), ("12X4", 4)].into_iter().find(|(tag, _)| format.name.contains(tag)).map_or(0, |(_, bits)| bits)
}

fn components(format: &vk_parse::Format) -> Vec<Component<'_>> {
    let children = format.children.iter();
    children
        .filter_map(|child| match child {
            FormatChild::Component { name, bits, numericFormat, planeIndex, .. } => {
                let bits = bits.parse().unwrap_or(8) + padding(format);
                Some(Component { name, bits, numeric: numericFormat, plane: *planeIndex })
            }
            _ => None,
        })
        .collect()
}

/// The bit at which each component starts. vk.xml lists them from the top of a packed word, and else in memory order.
fn shifts(format: &vk_parse::Format, components: &[Component]) -> Vec<u8> {
    let total = u32::from(format.blockSize) * 8;
    if format.packed.is_some_and(|bits| u32::from(bits) == total) {
        (1..=components.len()).map(|next| components[next..].iter().map(|lower| lower.bits).sum()).collect()
    } else {
        let slot = total / components.len() as u32;
        (1..).zip(components).map(|(count, component)| (count * slot - u32::from(component.bits)) as u8).collect()
    }
}

fn planes(format: &vk_parse::Format, components: &[Component]) -> Vec<String> {
    let children = format.children.iter();
    children
        .filter_map(|child| match child {
            FormatChild::Plane { index, widthDivisor, heightDivisor, compatible, .. } => {
                let held = components.iter().filter(|component| component.plane == Some(*index));
                let channels: Vec<usize> = held.map(Component::channel).collect();
                let format = constant(compatible);
                Some(format!(
                    "Plane {{ format: {format}, divisors: [{widthDivisor}, {heightDivisor}], channels: &{channels:?} }}"
                ))
            }
            _ => None,
        })
        .collect()
}

/// The name of the `Codec` variant: BC1_RGBA_UNORM_BLOCK is `Bc1Rgba`.
fn codec(format: &vk_parse::Format) -> String {
    if format.class.starts_with("ASTC") { "Astc".to_owned() } else { format.class.split('_').map(title_case).collect() }
}

fn title_case(word: &str) -> String {
    word[..1].to_owned() + &word[1..].to_lowercase()
}

fn describe(format: &vk_parse::Format) -> Result<String, std::num::ParseIntError> {
    let components = components(format);
    let planes = planes(format, &components);
    let has = |name| components.iter().any(|component| component.name == name);
    let (aspects, is_combined) = match (has("D"), has("S")) {
        (false, false) => ("COLOR", false),
        (true, false) => ("DEPTH", false),
        (false, true) => ("STENCIL", false),
        (true, true) => ("DEPTH_AND_STENCIL", true),
    };

    let is_addressable = planes.is_empty() && format.compressed.is_none() && !is_combined;
    let starts = if is_addressable { shifts(format, &components) } else { vec![0; components.len()] };
    let (mut bits, mut shifts) = ([0; 4], [0; 4]);
    // In reverse, so that depth wins over stencil and a pair's first luma over its second.
    for (component, &start) in components.iter().zip(&starts).rev() {
        bits[component.channel()] = component.bits;
        shifts[component.channel()] = start;
    }

    let encoding = if format.compressed.is_some() {
        format!("Compressed(Codec::{})", codec(format))
    } else if !planes.is_empty() {
        format!("Planar(&[{}])", planes.join(", "))
    } else if is_combined {
        "DepthAndStencil".to_owned()
    } else if format.chroma.as_deref() == Some("422") {
        "LumaPair".to_owned()
    } else if format.name.contains("E5B9G9R9") {
        "SharedExponent".to_owned()
    } else {
        "Plain".to_owned()
    };
    let block: Vec<u8> =
        format.blockExtent.as_deref().unwrap_or("1,1").split(',').take(2).map(str::parse).collect::<Result<_, _>>()?;
    let is_srgb = components.iter().any(|component| component.numeric == "SRGB");
    let numeric = title_case(if is_srgb { "SRGB" } else { components[0].numeric });
    Ok(format!(
        "Format {{ vk: {}, bytes: {}, block: {block:?}, numeric: Numeric::{numeric}, bits: {bits:?}, aspects: {aspects}, \
         shifts: {shifts:?}, padding: {}, encoding: Encoding::{encoding} }}",
        constant(&format.name),
        format.blockSize,
        padding(format),
    ))
}
