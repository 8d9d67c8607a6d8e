//! Machine code as it is written: several sections, labels in them, and the references that wait for an address.

/// In the order in which they are laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Hot,
    /// The moves of those edges that need some.
    Edges,
    Cold,
    Constants,
}

const SECTIONS: usize = 4;
/// Every section starts at a multiple of this, which suits the widest vector.
const ALIGNMENT: usize = 64;

/// A place in the code, which may not be known yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Symbol(u32);

#[derive(Clone, Copy)]
struct Position {
    section: Section,
    offset: u32,
}

/// The bytes of one function.
pub struct Sections {
    /// That of the current section is in `bytes` instead.
    sections: [Vec<u8>; SECTIONS],
    current: Section,
    /// The current section so far.
    pub bytes: Vec<u8>,
    /// The code is too long for the target's short references.
    pub is_long: bool,
    symbols: Vec<Option<Position>>,
    references: Vec<(Position, Symbol)>,
}

impl Sections {
    pub fn new() -> Sections {
        Sections {
            sections: Default::default(),
            current: Section::Hot,
            bytes: vec![],
            is_long: false,
            symbols: vec![],
            references: vec![],
        }
    }

    /// Returns the section that was current.
    pub fn switch_to(&mut self, section: Section) -> Section {
        self.sections[self.current as usize] = std::mem::take(&mut self.bytes);
        self.bytes = std::mem::take(&mut self.sections[section as usize]);
        std::mem::replace(&mut self.current, section)
    }

    /// The linked code has no more bytes than this.
    pub fn most_bytes(&self) -> usize {
        self.sections.iter().chain([&self.bytes]).map(|section| section.len().next_multiple_of(ALIGNMENT)).sum()
    }

    fn here(&self) -> Position {
        Position { section: self.current, offset: self.bytes.len() as u32 }
    }

    pub fn symbol(&mut self) -> Symbol {
        self.symbols.push(None);
        Symbol(self.symbols.len() as u32 - 1)
    }

    pub fn bind(&mut self, symbol: Symbol) {
        self.symbols[symbol.0 as usize] = Some(self.here());
    }

    /// Notes that the bytes that come next are to be patched with the distance from them to `symbol`.
    pub fn refer_to(&mut self, symbol: Symbol) {
        self.references.push((self.here(), symbol));
    }

    /// Joins the sections, and has `patch` add each distance to its bytes. Also returns where the constants start.
    pub fn link(mut self, patch: impl Fn(&mut [u8], i32)) -> (Vec<u8>, usize) {
        self.switch_to(Section::Hot);
        let (mut code, mut starts) = (self.bytes, [0; SECTIONS]);
        for (section, start) in self.sections.iter().zip(&mut starts).skip(1) {
            *start = code.len().next_multiple_of(ALIGNMENT);
            code.resize(*start, 0);
            code.extend_from_slice(section);
        }
        let address = |position: Position| starts[position.section as usize] + position.offset as usize;
        for (from, symbol) in self.references {
            let to = self.symbols[symbol.0 as usize].expect("every symbol that is referred to is bound");
            patch(&mut code[address(from)..], address(to) as i32 - address(from) as i32);
        }
        (code, starts[Section::Constants as usize])
    }
}
