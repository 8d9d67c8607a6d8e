//! The part of the registry that the driver offers, indexed by name.

use crate::{declaration::Declaration, depends, offer::Offer};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use vk_parse::{
    Command, CommandDefinition, Enum, EnumSpec, EnumsChild, Extension, ExtensionChild, InterfaceItem, Registry,
    RegistryChild, Type, TypeMember, TypeSpec, TypesChild,
};

const EXTENSION_ENUM_BASE: i64 = 1_000_000_000;
const ENUMS_PER_EXTENSION: i64 = 1000;
/// The versions and extensions that ash does not know, of those that are offered or share a type with one that is.
const NEWER_THAN_ASH: &str = include_str!("newer-than-ash.txt");

/// The core version or the extensions that bring a command name.
#[derive(Default)]
pub struct Providers<'a> {
    pub version: Option<&'a str>,
    pub extensions: BTreeSet<&'a str>,
    /// See `Offer::with_inert_commands`.
    pub is_inert: bool,
}

#[derive(Default)]
pub struct Api<'a> {
    pub offer: Offer<'a>,
    pub extensions: Vec<&'a Extension>,
    /// Every offered command name, aliases included.
    pub commands: BTreeMap<&'a str, Providers<'a>>,
    /// The canonical names of the offered structs.
    pub structs: BTreeSet<&'a str>,
    /// The offered types of handle.
    pub handles: HashSet<&'a str>,
    definitions: HashMap<&'a str, &'a CommandDefinition>,
    types: BTreeMap<&'a str, &'a Type>,
    aliases: HashMap<&'a str, &'a str>,
    constants: HashMap<&'a str, i64>,
    /// Type names that only versions and extensions newer than ash define.
    unknown_to_ash: HashSet<&'a str>,
    /// The type of each enumerant.
    enumerant_types: BTreeMap<&'a str, &'a str>,
    /// The enumerants that versions and extensions newer than ash add to any type.
    newer_enumerants: HashSet<&'a str>,
}

/// A core version or an extension.
struct Interface<'a> {
    name: &'a str,
    version: Option<&'a str>,
    extension_number: Option<i64>,
    children: &'a [ExtensionChild],
}

fn is_vulkan(api: Option<&str>) -> bool {
    api.is_none_or(|list| list.split(',').any(|name| name == "vulkan"))
}

impl<'a> Api<'a> {
    pub fn new(registry: &'a Registry, offer: Offer<'a>) -> Result<Api<'a>, String> {
        let mut api = Api { offer, ..Default::default() };
        let mut interfaces = Vec::new();
        for child in &registry.0 {
            api.index(child, &mut interfaces);
        }
        api.check_extensions()?;
        let mut known_to_ash = HashSet::new();
        for interface in &interfaces {
            api.add_interface(interface, &mut known_to_ash);
        }
        api.unknown_to_ash.retain(|name| !known_to_ash.contains(name));
        Ok(api)
    }

    fn index(&mut self, child: &'a RegistryChild, interfaces: &mut Vec<Interface<'a>>) {
        match child {
            RegistryChild::Types(types) => types.children.iter().for_each(|child| self.index_type(child)),
            RegistryChild::Commands(commands) => commands.children.iter().for_each(|child| self.index_command(child)),
            RegistryChild::Enums(enums) => {
                for child in &enums.children {
                    if let EnumsChild::Enum(constant) = child {
                        self.index_constant(constant, None);
                        self.enumerant_types.extend(enums.name.as_deref().map(|owner| (constant.name.as_str(), owner)));
                    }
                }
            }
            RegistryChild::Feature(feature) if is_vulkan(Some(&feature.api)) => {
                let (name, children) = (&feature.name, &feature.children);
                interfaces.push(Interface {
                    name,
                    version: feature.number.as_deref(),
                    extension_number: None,
                    children,
                });
            }
            RegistryChild::Extensions(extensions) => {
                for extension in extensions.children.iter().filter(|child| is_vulkan(child.supported.as_deref())) {
                    let (name, children) = (&extension.name, &extension.children);
                    interfaces.push(Interface { name, version: None, extension_number: extension.number, children });
                    if self.is_offered(name) {
                        self.extensions.push(extension);
                    }
                }
            }
            _ => {}
        }
    }

    fn index_type(&mut self, child: &'a TypesChild) {
        let TypesChild::Type(definition) = child else { return };
        let marked_name = || match &definition.spec {
            TypeSpec::Code(code) => code.markup.iter().find_map(|markup| match markup {
                vk_parse::TypeCodeMarkup::Name(name) => Some(name.as_str()),
                _ => None,
            }),
            _ => None,
        };
        if let Some(name) = definition.name.as_deref().or_else(marked_name)
            && is_vulkan(definition.api.as_deref())
        {
            self.types.insert(name, definition);
            self.aliases.extend(definition.alias.as_deref().map(|alias| (name, alias)));
        }
    }

    fn index_command(&mut self, command: &'a Command) {
        match command {
            Command::Alias { name, alias } => {
                self.aliases.insert(name, alias);
            }
            Command::Definition(definition) if is_vulkan(definition.api.as_deref()) => {
                self.definitions.insert(&definition.proto.name, definition);
            }
            _ => {}
        }
    }

    fn index_constant(&mut self, constant: &'a Enum, extension_number: Option<i64>) {
        let value = match &constant.spec {
            EnumSpec::Value { value, .. } => value.parse().ok(),
            EnumSpec::Offset { offset, extnumber, dir: is_positive, .. } => extnumber
                .or(extension_number)
                .map(|number| EXTENSION_ENUM_BASE + (number - 1) * ENUMS_PER_EXTENSION + offset)
                .map(|value| if *is_positive { value } else { -value }),
            EnumSpec::Bitpos { bitpos, .. } => Some(1 << bitpos),
            _ => None,
        };
        if let EnumSpec::Offset { extends, .. } | EnumSpec::Bitpos { extends: Some(extends), .. } = &constant.spec {
            self.enumerant_types.insert(&constant.name, extends);
        }
        self.constants.extend(value.map(|value| (constant.name.as_str(), value)));
    }

    fn check_extensions(&self) -> Result<(), String> {
        for &name in self.offer.extensions {
            let extension = self.extensions.iter().find(|extension| extension.name == name);
            let extension = extension.ok_or_else(|| format!("{name} is not an extension in the registry"))?;
            if let Some(needs) = extension.depends.as_deref().filter(|needs| !self.holds(needs)) {
                return Err(format!("{name} depends on {needs}, which is not offered"));
            }
        }
        Ok(())
    }

    fn add_interface(&mut self, interface: &Interface<'a>, known_to_ash: &mut HashSet<&'a str>) {
        let name = interface.version.map_or(interface.name.to_owned(), version_name);
        let is_newer = NEWER_THAN_ASH.lines().any(|newer| newer == name);
        for child in interface.children {
            let ExtensionChild::Require { api, depends, items, .. } = child else { continue };
            if !is_vulkan(api.as_deref()) {
                continue;
            }
            let offered = self.is_offered(&name) && depends.as_deref().is_none_or(|needs| self.holds(needs));
            let is_inert = !offered && self.offer.with_inert_commands.contains(&interface.name);
            for item in items {
                match item {
                    InterfaceItem::Enum(constant) => {
                        self.index_constant(constant, interface.extension_number);
                        self.newer_enumerants.extend(is_newer.then_some(constant.name.as_str()));
                    }
                    InterfaceItem::Type { name, .. } => {
                        if is_newer { &mut self.unknown_to_ash } else { &mut *known_to_ash }.insert(name);
                        self.handles.extend((offered && self.is_handle(name)).then(|| self.canonical(name)));
                        if offered && (self.category(name) == Some("struct") || self.is_union_of_pointers(name)) {
                            self.structs.insert(self.canonical(name));
                        }
                    }
                    InterfaceItem::Command { name, .. } if offered || is_inert => {
                        let providers =
                            self.commands.entry(name).or_insert(Providers { is_inert, ..Default::default() });
                        providers.is_inert &= is_inert;
                        match interface.version {
                            Some(version) => providers.version = providers.version.or(Some(version)),
                            None => providers.extensions.extend([interface.name]),
                        }
                    }
                    _ => {}
                }
            }
        }
    }

    fn holds(&self, expression: &str) -> bool {
        depends::holds(expression, &|name| self.is_offered(name))
    }

    fn is_offered(&self, name: &str) -> bool {
        if let Some((_, number)) = name.split_once("_VERSION_") {
            return number.replace('_', ".").as_str() <= self.offer.version;
        }
        match name.split_once("::") {
            Some((_, feature)) => !self.offer.withheld_features.contains(&feature),
            None => self.offer.extensions.contains(&name),
        }
    }

    pub fn canonical<'name>(&self, name: &'name str) -> &'name str
    where
        'a: 'name,
    {
        self.aliases.get(name).map_or(name, |alias| self.canonical(alias))
    }

    pub fn definition(&self, command: &'a str) -> &'a CommandDefinition {
        self.definitions[self.canonical(command)]
    }

    pub fn parameters(&self, command: &'a str) -> Vec<Declaration> {
        let parameters = self.definition(command).params.iter();
        parameters.filter(|parameter| is_vulkan(parameter.api.as_deref())).map(Declaration::of_parameter).collect()
    }

    pub fn constant(&self, name: &str) -> Result<i64, String> {
        let value = name.parse().ok().or_else(|| self.constants.get(name).copied());
        value.ok_or_else(|| format!("{name} has no numeric value in the registry"))
    }

    fn find_type(&self, name: &str) -> Option<&'a Type> {
        let definition = self.types.get(name)?;
        definition.alias.as_deref().map_or(Some(definition), |alias| self.find_type(alias))
    }

    pub fn category(&self, name: &str) -> Option<&'a str> {
        self.find_type(name)?.category.as_deref()
    }

    /// Whether the type is a union that may point at a struct.
    fn is_union_of_pointers(&self, name: &str) -> bool {
        let points = |member: &Declaration| member.pointers > 0 && self.category(&member.base_type) == Some("struct");
        self.category(name) == Some("union") && self.members(name).iter().any(points)
    }

    /// The canonical types that ash has under no name.
    pub fn newer_types(&self) -> impl Iterator<Item = (&'a str, &'a Type)> {
        let types = self.types.iter().map(|(&name, &definition)| (name, definition));
        types.filter(|(name, definition)| definition.alias.is_none() && self.ash_name(name).is_none())
    }

    /// Each enumerant that ash may lack, with its type and its value.
    pub fn newer_enumerants(&self) -> impl Iterator<Item = (&'a str, &'a str, i64)> {
        let typed = self.enumerant_types.iter().filter(|(_, owner)| self.category(owner).is_some());
        let newer =
            typed.filter(|(name, owner)| self.newer_enumerants.contains(*name) || self.ash_name(owner).is_none());
        newer.filter_map(|(&name, &owner)| Some((name, owner, *self.constants.get(name)?)))
    }

    pub fn is_handle(&self, name: &str) -> bool {
        self.category(name) == Some("handle")
    }

    /// Whether a parameter or member that is a handle may lead to no object of the driver.
    pub fn may_lack_object(&self, handle: &Declaration) -> bool {
        handle.optional || self.offer.maybe_foreign_handles.contains(&handle.base_type.as_str())
    }

    pub fn extends(&self, name: &str, base: &str) -> bool {
        let bases = self.find_type(name).and_then(|definition| definition.structextends.as_deref());
        bases.is_some_and(|bases| bases.split(',').any(|name| name == base))
    }

    /// Empty for a type that is not a struct.
    pub fn members(&self, name: &str) -> Vec<Declaration> {
        let Some(Type { spec: TypeSpec::Members(members), .. }) = self.find_type(name) else { return Vec::new() };
        let definitions = members.iter().filter_map(|member| match member {
            TypeMember::Definition(member) if is_vulkan(member.api.as_deref()) => Some(member),
            _ => None,
        });
        let is_listed = |member: &str| {
            self.category(name) == Some("union")
                || self.offer.conditional_members.iter().any(|listed| listed.split_once("::") == Some((name, member)))
        };
        let declare =
            |member: Declaration| Declaration { conditional: member.conditional || is_listed(&member.name), ..member };
        definitions.map(Declaration::of_member).map(declare).collect()
    }

    pub fn has_pointers(&self, name: &str) -> bool {
        self.members(name).iter().any(|member| member.pointers > 0 || self.has_pointers(&member.base_type))
    }

    /// Whether a value of the type refers to other memory, and so reaches the driver wrapped in `Valid`.
    pub fn refers(&self, name: &str) -> bool {
        self.is_handle(name)
            || self.members(name).iter().any(|member| member.pointers > 0 || self.refers(&member.base_type))
    }

    /// The type's Rust path, in ash's module `vk` or in the generated `newer`.
    pub fn rust_type(&self, name: &str) -> String {
        let scalar = match name {
            "void" => "c_void",
            "char" => "c_char",
            "int" | "int32_t" => "i32",
            "float" => "f32",
            "size_t" => "usize",
            "uint8_t" => "u8",
            "uint16_t" => "u16",
            "uint32_t" => "u32",
            "uint64_t" => "u64",
            _ => {
                let original = self.aliases.get(name).copied().unwrap_or(name);
                return match self.ash_name(name).or_else(|| self.ash_name(original)) {
                    Some(name) => format!("vk::{}", type_name(name)),
                    None => format!("newer::{}", type_name(original)),
                };
            }
        };
        scalar.to_owned()
    }

    fn ash_name<'name>(&'name self, name: &'name str) -> Option<&'name str> {
        if !self.unknown_to_ash.contains(name) {
            return Some(name);
        }
        let mut names = self.types.keys().copied().filter(|other| !self.unknown_to_ash.contains(other));
        names.find(|other| self.aliases.get(other) == Some(&name))
    }
}

fn version_name(number: &str) -> String {
    format!("VK_VERSION_{}", number.replace('.', "_"))
}

/// As ash spells it.
pub fn type_name(name: &str) -> String {
    name.trim_start_matches("Vk").replace("FlagBits", "Flags")
}
