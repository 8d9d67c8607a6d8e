//! Finds the nodes that use a value.

use crate::ir::Value;

/// Pairs of a value and a node that uses it, sorted.
pub struct Users(Vec<(Value, Value)>);

impl FromIterator<(Value, Value)> for Users {
    fn from_iter<I: IntoIterator<Item = (Value, Value)>>(uses: I) -> Users {
        let mut pairs = vec![];
        uses.into_iter().for_each(|pair| platform::allocation::push(&mut pairs, pair));
        pairs.sort_unstable();
        Users(pairs)
    }
}

impl Users {
    pub fn of(&self, value: Value) -> impl Iterator<Item = Value> {
        let first = self.0.partition_point(|&(used, _)| used < value);
        self.0[first..].iter().take_while(move |&&(used, _)| used == value).map(|&(_, user)| user)
    }
}
