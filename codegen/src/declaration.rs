//! One C declaration: a parameter or a member.

use heck::ToSnakeCase;
use vk_parse::{CommandParam, TypeMemberDefinition, TypeMemberMarkup};

#[derive(Clone, Debug, Default)]
pub struct Declaration {
    pub name: String,
    pub base_type: String,
    pub pointers: usize,
    pub is_const: bool,
    /// The length of a fixed array: a number or a constant's name.
    pub array: Option<String>,
    /// The outermost length, as a C expression.
    pub length: Option<String>,
    pub stride: Option<String>,
    pub optional: bool,
    /// Other values decide whether this one is valid or is ignored.
    pub conditional: bool,
    /// The value that `sType` must have.
    pub value: Option<String>,
}

impl Declaration {
    pub fn of_parameter(parameter: &CommandParam) -> Declaration {
        let definition = &parameter.definition;
        Declaration {
            stride: parameter.stride.clone(),
            ..Self::parse(&definition.name, definition.type_name.as_deref(), &definition.code)
        }
        .with_attributes(&parameter.altlen, &parameter.len, &parameter.optional)
    }

    pub fn of_member(member: &TypeMemberDefinition) -> Declaration {
        let (mut name, mut base_type) = ("", None);
        for markup in &member.markup {
            match markup {
                TypeMemberMarkup::Name(text) => name = text,
                TypeMemberMarkup::Type(text) => base_type = Some(text.as_str()),
                _ => {}
            }
        }
        Declaration {
            conditional: member.noautovalidity.is_some(),
            value: member.values.clone(),
            ..Self::parse(name, base_type, &member.code)
        }
        .with_attributes(&member.altlen, &member.len, &member.optional)
    }

    fn parse(name: &str, base_type: Option<&str>, code: &str) -> Declaration {
        Declaration {
            name: name.to_owned(),
            base_type: base_type.unwrap_or_default().to_owned(),
            pointers: code.matches('*').count(),
            is_const: code.trim_start().starts_with("const"),
            array: code.split(['[', ']']).nth(1).map(str::to_owned),
            ..Default::default()
        }
    }

    fn with_attributes(self, altlen: &Option<String>, len: &Option<String>, optional: &Option<String>) -> Declaration {
        let length = altlen.as_deref().or(len.as_deref()).and_then(|lengths| lengths.split(',').next());
        Declaration {
            length: length.filter(|&length| length != "null-terminated" && length != "1").map(str::to_owned),
            optional: optional.as_deref().is_some_and(|levels| levels.starts_with("true")),
            ..self
        }
    }

    /// The name as ash spells it.
    pub fn field(&self) -> String {
        field_name(&self.name)
    }

    /// The field's name without its pointer prefix.
    pub fn plain_name(&self) -> String {
        let field = self.field();
        field.trim_start_matches("pp_").trim_start_matches("p_").to_owned()
    }

    pub fn is_chain_header(&self) -> bool {
        self.name == "sType" || self.name == "pNext"
    }
}

pub fn field_name(name: &str) -> String {
    if name == "type" { "ty".to_owned() } else { name.to_snake_case() }
}
