//! Keeps maps small in memory, and records small in the state.

/// Fewer insertions than this waste too little to be worth a pass over the whole tree.
const MANY: usize = 1000;

/// Builds a map or a set anew, with full nodes, if `insertions` were many. A B-tree that is filled in order leaves each of
/// its nodes half empty, and a daemon has several of every resource.
pub fn pack_after<T: Default + IntoIterator + FromIterator<T::Item>>(insertions: usize, tree: &mut T) {
    if insertions >= MANY {
        *tree = std::mem::take(tree).into_iter().collect();
    }
}

/// Records leave out what is at its default.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Stores a map as a list of pairs, because JSON's keys are strings.
pub type Pairs = serde_with::As<serde_with::Seq<(serde_with::Same, serde_with::Same)>>;
