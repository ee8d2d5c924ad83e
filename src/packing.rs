//! A B-tree that is filled in order leaves each of its nodes half empty, and a daemon has several of every resource.

/// Fewer insertions than this waste too little to be worth a pass over the whole tree.
const MANY: usize = 1000;

/// Builds a map or a set anew, with full nodes, if `insertions` were many.
pub fn pack_after<T: Default + IntoIterator + FromIterator<T::Item>>(insertions: usize, tree: &mut T) {
    if insertions >= MANY {
        *tree = std::mem::take(tree).into_iter().collect();
    }
}
