//! Keeps docs/features.md equal to what the driver reports.

use crate::ffi::{DEVICE_EXTENSIONS, Extension, FEATURE_STRUCTS, INSTANCE_EXTENSIONS};
use std::collections::BTreeSet;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/features.md");
const UPDATE: &str = "UPDATE_DOCS=1 cargo test --release -p tuff-driver documentation";

/// The extensions of one operating system. The page is the same whichever it is made on.
const OF_ONE_SYSTEM: [(&str, &str); 2] = [
    ("Linux", include_str!("../../api/extensions-linux.txt")),
    ("Windows", include_str!("../../api/extensions-windows.txt")),
];

fn extension_table(extensions: &[Extension]) -> String {
    let is_portable = |name| !OF_ONE_SYSTEM.iter().any(|(_, list)| list.lines().any(|line| line == name));
    let portable = extensions.iter().filter(|extension| is_portable(extension.name));
    let rows: String = portable.map(|Extension { name, revision }| format!("| {name} | {revision} |\n")).collect();
    format!("| Extension | Revision |\n|---|---|\n{rows}")
}

fn system_table() -> String {
    let row = |(system, list): (&str, &str)| {
        format!("| {system} | {} |\n", Vec::from_iter(list.lines().filter(|line| line.starts_with("VK_"))).join(", "))
    };
    format!("| System | Further extensions |\n|---|---|\n{}", OF_ONE_SYSTEM.map(row).concat())
}

/// Each feature appears once, under its core version if it has one.
fn feature_table() -> String {
    let mut structs = Vec::from_iter(FEATURE_STRUCTS);
    structs[1..].sort_by_key(|known| !known.name.starts_with("VkPhysicalDeviceVulkan1"));
    let mut seen = BTreeSet::new();
    let mut table = "| Struct | Supported | Not supported |\n|---|---|---|\n".to_owned();
    for known in structs {
        let new: Vec<_> = known.features.iter().filter(|feature| seen.insert(feature.name)).collect();
        let names = |supported| {
            Vec::from_iter(new.iter().filter(|feature| feature.supported == supported).map(|feature| feature.name))
                .join(", ")
        };
        if !new.is_empty() {
            table += &format!("| {} | {} | {} |\n", known.name, names(true), names(false));
        }
    }
    table
}

fn limit_table() -> String {
    let listing =
        format!("{:#?}", crate::context::limits::limits()).replace("\n        ", " ").replace(",\n    ]", " ]");
    let pairs = listing.lines().filter_map(|line| line.trim().trim_end_matches(',').split_once(": "));
    let rows: String = pairs.map(|(name, value)| format!("| {name} | {} |\n", value.replace(" |", ","))).collect();
    format!("| Limit | Value |\n|---|---|\n{rows}")
}

#[test]
fn the_features_page_is_current() {
    let page = format!(
        "# Features, extensions and limits\n\n\
         Tuff implements Vulkan 1.4. This page is generated from the driver, which reads its offer from `driver/api/`:\n\n\
         ```\n{UPDATE}\n```\n\n\
         `vulkaninfo` also prints the properties of extensions, and `vulkaninfo --show-formats` the formats.\n\n\
         ## Profiles\n\n\
         Tests check what the device reports against these:\n\n\
         - Khronos's `VP_KHR_roadmap_2026`, which includes the roadmaps of 2022 and 2024\n\
         - vkd3d-proton's `VP_D3D12_FL_12_2_optimal`\n\n\
         ## Features\n\n{}\n## Instance extensions\n\n{}\n## Device extensions\n\n{}\n\
         ## Extensions of one system\n\n{}\n## Limits\n\n{}",
        feature_table(),
        extension_table(INSTANCE_EXTENSIONS),
        extension_table(DEVICE_EXTENSIONS),
        system_table(),
        limit_table(),
    );
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(PAGE, &page).unwrap();
    }
    assert!(
        std::fs::read_to_string(PAGE).is_ok_and(|committed| committed == page),
        "docs/features.md is stale: {UPDATE}"
    );
}
