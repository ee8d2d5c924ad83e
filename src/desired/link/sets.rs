//! Finds the set that a name means in a file, and flattens it.

use std::collections::HashMap;
use std::sync::Arc;

use crate::desired::template::{Set, Word, set_named_by};
use crate::desired::{FileBounds, Source};
use crate::text::{Invalid, closest, quoted};

const MAX_DEPTH: usize = 10;
const MAX_ENTRIES: usize = 10_000;

/// How deep a set nests, and how many entries it has once it is flat.
#[derive(Clone, Copy)]
struct Shape {
    depth: usize,
    entries: usize,
}

#[derive(Default)]
pub struct Sets {
    by_directory: HashMap<String, HashMap<String, Arc<Set>>>,
    /// `None` for a set that cannot be used, which has had its error. The key is its place in memory.
    shapes: HashMap<*const Set, Option<Shape>>,
    pub problems: Vec<(Source, Invalid)>,
}

/// The directories that hold `path`, nearest first. The last is the policy directory, as an empty text.
fn directories_of(path: &str) -> impl Iterator<Item = &str> {
    path.rmatch_indices('/').map(|(index, _)| &path[..index]).chain([""])
}

fn directory_of(set: &Set) -> &str {
    directories_of(&set.source.file).next().unwrap_or_default()
}

impl Sets {
    /// Checks every set, also one that nothing uses.
    pub fn new<'a>(all: impl Iterator<Item = &'a Arc<Set>>) -> Self {
        let (mut sets, mut all) = (Self::default(), all.collect::<Vec<_>>());
        all.sort_by_key(|set| directory_of(set).len());
        for set in &all {
            if let Some(other) = sets.visible(&set.name, &set.source.file) {
                let message = format!("the set {} is also defined at {}", quoted(&set.name), other.source);
                let help = "a set is visible in its file's directory and below: rename one of the two";
                sets.problems.push((set.source.clone(), Invalid::new(message, help)));
            } else {
                sets.by_directory
                    .entry(directory_of(set).into())
                    .or_default()
                    .insert(set.name.clone(), (*set).clone());
            }
        }
        for set in all {
            sets.measure(set, &mut Vec::new());
        }
        sets
    }

    pub fn visible(&self, name: &str, file: &str) -> Option<&Arc<Set>> {
        directories_of(file).find_map(|directory| self.by_directory.get(directory)?.get(name))
    }

    /// The set that `name` means in a file that has these bounds.
    pub fn find(&self, name: &str, file: &str, bounds: &FileBounds) -> Result<&Arc<Set>, Invalid> {
        let set = self.visible(name, file).ok_or_else(|| self.unknown(name, file))?;
        match set.bounds.directory_without(bounds) {
            Some(directory) => Err(Invalid::new(
                format!(
                    "the set {} ({}) belongs to {}, which has bounds of its own",
                    quoted(name),
                    set.source,
                    quoted(directory)
                ),
                "only that directory's files may use it: define a set here",
            )),
            None => Ok(set),
        }
    }

    fn unknown(&self, name: &str, file: &str) -> Invalid {
        let visible = directories_of(file).filter_map(|directory| self.by_directory.get(directory));
        let names: Vec<_> = visible.flat_map(HashMap::keys).map(String::as_str).collect();
        let elsewhere =
            self.by_directory.values().filter_map(|sets| sets.get(name)).map(|set| &set.source).min();
        let help = match (elsewhere, closest(name, &names)) {
            (Some(source), _) => {
                format!("the one at {source} is visible only in its own directory and below: move it up")
            }
            (None, Some(meant)) => format!("did you mean `set:{meant}`?"),
            (None, None) => {
                "define it under `sets:`, in a document of its own in this directory or above".into()
            }
        };
        Invalid::new(format!("there is no set {} here", quoted(name)), help)
    }

    /// `open` has the sets that are being measured, outermost first.
    fn measure(&mut self, set: &Arc<Set>, open: &mut Vec<Arc<Set>>) -> Option<Shape> {
        if let Some(known) = self.shapes.get(&Arc::as_ptr(set)) {
            return *known;
        }
        let name = quoted(&set.name);
        let too_deep = || {
            Invalid::new(
                format!("sets nest more than {MAX_DEPTH} deep at {name}"),
                "list the entries in fewer sets",
            )
        };
        let shape = if let Some(start) = open.iter().position(|outer| Arc::ptr_eq(outer, set)) {
            let cycle = open[start..].iter().map(|set| format!("{} ({})", quoted(&set.name), set.source));
            let message =
                format!("these sets hold each other: {}, {name}", cycle.collect::<Vec<_>>().join(", "));
            Err(Invalid::new(message, "take one of them out of the other"))
        } else if open.len() >= MAX_DEPTH {
            Err(too_deep())
        } else {
            open.push(set.clone());
            let shape = self.measure_entries(set, open);
            open.pop();
            match shape {
                Some(shape) if shape.depth > MAX_DEPTH => Err(too_deep()),
                Some(shape) if shape.entries > MAX_ENTRIES => Err(Invalid::new(
                    format!("the set {name} comes to more than 10,000 entries"),
                    "a policy holds 1,500 members at most: use a group",
                )),
                shape => Ok(shape),
            }
        };
        let shape = shape.map_err(|what| self.problems.push((set.source.clone(), what))).ok().flatten();
        self.shapes.insert(Arc::as_ptr(set), shape);
        shape
    }

    fn measure_entries(&mut self, set: &Set, open: &mut Vec<Arc<Set>>) -> Option<Shape> {
        let mut shape = Some(Shape { depth: 1, entries: set.entries.len() });
        for Word { text, line } in &set.entries {
            let Some(name) = set_named_by(text) else { continue };
            let inner = match self.find(name, &set.source.file, &set.bounds).cloned() {
                Ok(inner) => self.measure(&inner, open),
                Err(what) => {
                    self.problems.push((Source { line: *line, ..set.source.clone() }, what));
                    None
                }
            };
            shape = shape.zip(inner).map(|(own, inner)| Shape {
                depth: own.depth.max(inner.depth + 1),
                entries: own.entries + inner.entries,
            });
        }
        shape
    }

    /// How many entries the set has at most once it is flat, or `None` if it cannot be used.
    pub fn size(&self, set: &Arc<Set>) -> Option<usize> {
        self.shapes.get(&Arc::as_ptr(set)).copied().flatten().map(|shape| shape.entries)
    }

    /// Goes through a set that can be used. `each` gets every set as it is entered, and then with each of its entries.
    pub fn walk(&self, set: &Arc<Set>, each: &mut impl FnMut(&Arc<Set>, Option<&Word>)) {
        each(set, None);
        for word in &set.entries {
            match set_named_by(&word.text) {
                Some(name) => {
                    self.visible(name, &set.source.file).into_iter().for_each(|inner| self.walk(inner, each));
                }
                None => each(set, Some(word)),
            }
        }
    }
}
