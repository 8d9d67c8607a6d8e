//! How a traversal finds its trees.

use crate::mistake::Mistake;
use crate::tree::{Kind, Tree};
use texel::Span;

/// What a traversal needs of its device.
pub trait Scene<'a> {
    /// The memory of the acceleration structure at an address. If there is none, this tells of the mistake.
    fn tree(&mut self, address: u64) -> Option<Span<'a>>;
    /// Likewise for the one that a ray names, which it may do in other ways than an instance can.
    fn tree_of_ray(&mut self, name: u64) -> Option<Span<'a>> {
        self.tree(name)
    }
    /// Tells of a mistake, which may be made for every ray.
    fn report(&mut self, mistake: Mistake);
    /// Asked now and then in a long traversal. All rays end if it is false.
    fn has_time(&mut self) -> bool;
}

const CACHE_BITS: u32 = 4;

/// A scene, with the trees that have lately been opened.
pub struct Trees<'a, 'scene> {
    pub scene: &'scene mut dyn Scene<'a>,
    names: [u64; 1 << CACHE_BITS],
    opened: [Tree<'a>; 1 << CACHE_BITS],
}

impl<'a, 'scene> Trees<'a, 'scene> {
    /// The name zero stands for no tree.
    #[inline(always)]
    pub fn new(scene: &'scene mut dyn Scene<'a>) -> Self {
        Trees { scene, names: Default::default(), opened: Default::default() }
    }

    /// `None` unless there is such a tree, of the level that is wanted.
    #[inline(always)]
    pub fn open(&mut self, name: u64, is_top_level: bool) -> Option<&Tree<'a>> {
        let line = (name.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - CACHE_BITS)) as usize;
        if self.names[line] != name {
            (self.names[line], self.opened[line]) = (name, self.look_up(name, is_top_level).unwrap_or_default());
        }
        let tree = Some(&self.opened[line]).filter(|tree| tree.node_count != 0)?;
        if (tree.kind == Kind::Instances) != is_top_level {
            self.scene.report(Mistake::WrongLevel);
            return None;
        }
        Some(tree)
    }

    #[inline(never)]
    fn look_up(&mut self, name: u64, is_top_level: bool) -> Option<Tree<'a>> {
        let bytes = match name {
            0 => None,
            _ if is_top_level => self.scene.tree_of_ray(name),
            _ => self.scene.tree(name),
        };
        Tree::open(bytes?).inspect_err(|&mistake| self.scene.report(mistake)).ok()
    }
}
