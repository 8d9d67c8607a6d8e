//! The extensions that are newer than the pinned vk.xml. Each is added only to a registry that lacks it, and can be
//! deleted here once the pinned one has it.

use vk_parse::{Registry, RegistryChild};

/// A device extension with one feature, and one command that is recorded.
struct Extension {
    name: &'static str,
    number: u32,
    revision: u32,
    feature_struct: &'static str,
    /// The name of that struct's `sType`, which has the first value of the extension's range.
    structure_type: &'static str,
    feature: &'static str,
    command: &'static str,
    /// The type and the name of each parameter after the command buffer.
    parameters: &'static [(&'static str, &'static str)],
}

const EXTENSIONS: &[Extension] = &[Extension {
    name: "VK_EXT_primitive_restart_index",
    number: 679,
    revision: 1,
    feature_struct: "VkPhysicalDevicePrimitiveRestartIndexFeaturesEXT",
    structure_type: "VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PRIMITIVE_RESTART_INDEX_FEATURES_EXT",
    feature: "primitiveRestartIndex",
    command: "vkCmdSetPrimitiveRestartIndexEXT",
    parameters: &[("uint32_t", "primitiveRestartIndex")],
}];

/// Adds the extensions that the registry lacks.
pub fn add_to(registry: &mut Registry) -> Result<(), String> {
    for extension in EXTENSIONS {
        if !has_extension(registry, extension.name) {
            let parsed = vk_parse::parse_stream(extension.as_registry().as_bytes());
            let (addition, _warnings) = parsed.map_err(|error| format!("cannot add {}: {error:?}", extension.name))?;
            registry.0.extend(addition.0);
        }
    }
    Ok(())
}

fn has_extension(registry: &Registry, name: &str) -> bool {
    registry.0.iter().any(|child| match child {
        RegistryChild::Extensions(extensions) => extensions.children.iter().any(|extension| extension.name == name),
        _ => false,
    })
}

fn declaration(kind: &str, name: &str) -> String {
    format!("<type>{kind}</type> <name>{name}</name>")
}

impl Extension {
    /// As text for the parser, whose own types cannot be written out in another crate.
    fn as_registry(&self) -> String {
        let sections = [self.types(), self.commands(), self.extensions()];
        format!("<registry>{}</registry>", sections.concat())
    }

    fn types(&self) -> String {
        let Extension { feature_struct, structure_type, feature, .. } = self;
        let (tag, feature) = (declaration("VkStructureType", "sType"), declaration("VkBool32", feature));
        format!(
            "<types><type name='{feature_struct}' category='struct'
                structextends='VkDeviceCreateInfo,VkPhysicalDeviceFeatures2'>
                <member values='{structure_type}'>{tag}</member>
                <member><type>void</type>* <name>pNext</name></member>
                <member>{feature}</member>
            </type></types>"
        )
    }

    fn commands(&self) -> String {
        let parameters = [("VkCommandBuffer", "commandBuffer")].iter().chain(self.parameters);
        let parameters: String =
            parameters.map(|(kind, name)| format!("<param>{}</param>", declaration(kind, name))).collect();
        let prototype = declaration("void", self.command);
        format!("<commands><command><proto>{prototype}</proto>{parameters}</command></commands>")
    }

    fn extensions(&self) -> String {
        let Extension { name, number, revision, feature_struct, structure_type, command, .. } = self;
        let prefix = name.to_uppercase();
        format!(
            "<extensions><extension name='{name}' number='{number}' type='device' supported='vulkan'><require>
                <enum name='{prefix}_SPEC_VERSION' value='{revision}'/>
                <enum name='{structure_type}' extends='VkStructureType' offset='0'/>
                <type name='{feature_struct}'/>
                <command name='{command}'/>
            </require></extension></extensions>"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_extension_is_added_only_where_it_is_missing() {
        let mut registry = Registry::default();
        add_to(&mut registry).unwrap();
        assert!(EXTENSIONS.iter().all(|extension| has_extension(&registry, extension.name)));
        let complete = registry.clone();
        add_to(&mut registry).unwrap();
        assert_eq!(registry, complete);
    }
}
