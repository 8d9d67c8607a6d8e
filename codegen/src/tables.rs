//! The tables of command names and of extensions.

use crate::api::Api;

/// Sorted by name, for binary search.
pub fn commands(api: &Api) -> String {
    let mut rows = String::new();
    for (&name, providers) in &api.commands {
        let scope = match api.parameters(name)[0].base_type.as_str() {
            _ if name == "vkGetInstanceProcAddr" => "Global",
            "VkInstance" => "Instance",
            "VkPhysicalDevice" => "PhysicalDevice",
            "VkDevice" | "VkQueue" | "VkCommandBuffer" => "Device",
            _ => "Global",
        };
        let version = providers.version.map_or("None".to_owned(), |number| format!("Some({})", version(number)));
        let shim = if providers.is_inert { "inert_command" } else { api.canonical(name) };
        let extensions = Vec::from_iter(&providers.extensions);
        rows += &format!(
            "    EntryPoint {{ name: {name:?}, shim: Shim({shim} as *const ()), scope: Scope::{scope}, \
             version: {version}, extensions: &{extensions:?} }},\n"
        );
    }
    format!("pub static ENTRY_POINTS: &[EntryPoint] = &[\n{rows}];\n")
}

fn version(number: &str) -> String {
    format!("vk::make_api_version(0, {}, 0)", number.replace('.', ", "))
}

pub fn extensions(api: &Api) -> Result<String, String> {
    let mut text = String::new();
    for (table, kind) in [("INSTANCE_EXTENSIONS", "instance"), ("DEVICE_EXTENSIONS", "device")] {
        let mut rows = Vec::new();
        for extension in api.extensions.iter().filter(|extension| extension.ext_type.as_deref() == Some(kind)) {
            rows.push(format!("    Extension {{ name: {:?}, revision: {} }},\n", extension.name, revision(extension)?));
        }
        rows.sort();
        text += &format!("pub static {table}: &[Extension] = &[\n{}];\n", rows.concat());
    }
    Ok(text)
}

fn revision(extension: &vk_parse::Extension) -> Result<&str, String> {
    use vk_parse::{Enum, EnumSpec, ExtensionChild, InterfaceItem};
    let mut items = extension.children.iter().flat_map(|child| match child {
        ExtensionChild::Require { items, .. } => items.as_slice(),
        _ => &[],
    });
    let revision = items.find_map(|item| match item {
        InterfaceItem::Enum(Enum { name, spec: EnumSpec::Value { value, .. }, .. }) => {
            name.ends_with("_SPEC_VERSION").then_some(value.as_str())
        }
        _ => None,
    });
    revision.ok_or_else(|| format!("{} has no revision in the registry", extension.name))
}
