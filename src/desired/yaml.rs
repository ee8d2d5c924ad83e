//! YAML, and so JSON, as trees that know their positions.
//!
//! Scalars stay text: the reader of each field decides what it means, so `007` and `no` are never
//! reinterpreted. An alias shares its anchor's node, and is charged for its expanded size.

use std::borrow::Cow;
use std::collections::HashMap;
use std::rc::Rc;

use serde_json::Value as Json;
use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle, Span, StrInput, Tag};

use crate::text::{Invalid, quoted};

const MAX_DEPTH: usize = 64;
const MAX_NODES: usize = 250_000;
/// What the aliases of one file may expand to: each node counts its text and `NODE_WEIGHT`.
const MAX_EXPANSION: usize = 64 << 20;
const NODE_WEIGHT: usize = 32;

/// Where a node begins, counted from 1, and how many characters of that line it covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: u32,
    pub column: u32,
    pub width: u32,
}

#[derive(Clone, Debug)]
pub struct Node<'a> {
    pub value: Value<'a>,
    pub at: Position,
}

#[derive(Clone, Debug)]
pub enum Value<'a> {
    Null,
    Text(Cow<'a, str>),
    List(Rc<Vec<Node<'a>>>),
    /// Keys are distinct `Text` nodes, and merge keys are already applied.
    Map(Rc<Vec<(Node<'a>, Node<'a>)>>),
}

/// Something that is wrong at one place in a file.
#[derive(Clone, Debug)]
pub struct Problem {
    pub at: Position,
    pub what: Invalid,
}

impl Node<'_> {
    pub fn as_str(&self) -> Option<&str> {
        match &self.value {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The text of an entry like `user:ann@example.com`. With a space after the colon, YAML reads that as a map.
    pub fn as_member_text(&self) -> Option<Cow<'_, str>> {
        match &self.value {
            Value::Text(text) if !text.trim().is_empty() => Some(Cow::Borrowed(text)),
            Value::Map(pairs) if pairs.len() == 1 => {
                let (kind, rest) = &pairs[0];
                Some(format!("{}:{}", kind.as_str()?, rest.as_str().unwrap_or_default()).into())
            }
            _ => None,
        }
    }

    pub fn is_empty_list(&self) -> bool {
        matches!(&self.value, Value::List(nodes) if nodes.is_empty())
    }

    /// The same tree as JSON, in which every scalar is a string.
    pub fn to_json(&self) -> Json {
        match &self.value {
            Value::Null => Json::Null,
            Value::Text(text) => text.as_ref().into(),
            Value::List(nodes) => nodes.iter().map(Node::to_json).collect(),
            Value::Map(pairs) => {
                pairs.iter().map(|(k, v)| (k.as_str().unwrap_or_default(), v.to_json())).collect()
            }
        }
    }
}

/// The documents of one file, without the empty ones. It ends after its first error.
pub struct Documents<'a> {
    text: &'a str,
    parser: Parser<'a, StrInput<'a>>,
    /// Each anchor's node, expanded weight and height.
    anchors: HashMap<usize, (Node<'a>, usize, usize)>,
    nodes: usize,
    weight: usize,
    expansion: usize,
    deepest: usize,
    done: bool,
}

pub fn documents(text: &str) -> Documents<'_> {
    let parser = Parser::new_from_str(text);
    Documents {
        text,
        parser,
        anchors: HashMap::new(),
        nodes: 0,
        weight: 0,
        expansion: 0,
        deepest: 0,
        done: false,
    }
}

impl<'a> Iterator for Documents<'a> {
    type Item = Result<Node<'a>, Problem>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.done {
            return None;
        }
        let next =
            self.document().map_err(|problem| conflict_marker(self.text).unwrap_or(problem)).transpose();
        self.done = !matches!(next, Some(Ok(_)));
        next
    }
}

impl<'a> Documents<'a> {
    fn document(&mut self) -> Result<Option<Node<'a>>, Problem> {
        while let Some((event, span)) = self.event()? {
            if event.is_node() {
                self.nodes = 0;
                self.anchors.clear();
                let node = self.node(event, span, 0)?;
                if !matches!(node.value, Value::Null) {
                    return Ok(Some(node));
                }
            }
        }
        Ok(None)
    }

    fn event(&mut self) -> Result<Option<(Event<'a>, Span)>, Problem> {
        self.parser.next().transpose().map_err(|error| {
            let at = position(Span::empty(*error.marker()));
            let line = self.text.lines().nth(error.marker().line().saturating_sub(1)).unwrap_or_default();
            let help = if line.contains('\t') {
                "indent with spaces, not tabs"
            } else if self.text.contains(":\u{a0}") || line.contains('\u{a0}') {
                "the file holds a no-break space, as text copied from a web page can: type the spaces again"
            } else if line.contains("${") || line.contains("{{") {
                "this line holds an unfilled placeholder: render the template first"
            } else if line.contains('*') {
                "put a value that begins with `*` in quotes; an anchor reaches only within its own document"
            } else {
                "check the indentation and quotes here, and that the file was saved whole"
            };
            problem(at, format!("not valid YAML: {}", error.info()), help)
        })
    }

    /// The next node of the open collection, or `None` at its end.
    fn child(&mut self, depth: usize) -> Result<Option<Node<'a>>, Problem> {
        match self.event()? {
            Some((event, span)) if event.is_node() => self.node(event, span, depth + 1).map(Some),
            _ => Ok(None),
        }
    }

    fn node(&mut self, event: Event<'a>, span: Span, depth: usize) -> Result<Node<'a>, Problem> {
        let at = position(span);
        let (weight_before, deepest_before) = (self.weight, std::mem::take(&mut self.deepest));
        self.reach(depth, at)?;
        self.nodes += 1;
        self.weight += NODE_WEIGHT;
        if self.nodes > MAX_NODES {
            return Err(problem(at, "this document has more than 250,000 values", "split it with `---`"));
        }
        if let Some(tag) = event.tag().filter(|tag| !Tag::is_yaml_core_schema(tag)) {
            let message = format!("the tag {} means nothing here", quoted(&tag.original()));
            return Err(problem(at, message, "put a value that begins with `!` in quotes"));
        }
        let anchor = event.anchor_id();
        let value = match event {
            Event::Alias { anchor_id, .. } => self.alias(anchor_id, depth, at)?,
            Event::Scalar { value, style: ScalarStyle::Plain { .. }, .. }
                if matches!(&*value, "" | "~" | "null" | "Null" | "NULL") =>
            {
                Value::Null
            }
            Event::Scalar { value, .. } => {
                self.weight += value.len();
                Value::Text(value)
            }
            Event::SequenceStart { .. } => {
                let nodes = std::iter::from_fn(|| self.child(depth).transpose());
                Value::List(Rc::new(nodes.collect::<Result<_, _>>()?))
            }
            _ => self.map(depth)?,
        };
        let node = Node { value, at };
        if let Some(anchor) = anchor {
            self.anchors.insert(anchor, (node.clone(), self.weight - weight_before, self.deepest - depth));
        }
        self.deepest = self.deepest.max(deepest_before);
        Ok(node)
    }

    fn reach(&mut self, depth: usize, at: Position) -> Result<(), Problem> {
        self.deepest = self.deepest.max(depth);
        if depth > MAX_DEPTH {
            return Err(problem(at, "nesting is deeper than 64 levels", "a policy needs about 6"));
        }
        Ok(())
    }

    fn alias(&mut self, anchor: usize, depth: usize, at: Position) -> Result<Value<'a>, Problem> {
        let Some((node, weight, height)) = self.anchors.get(&anchor).cloned() else {
            return Err(problem(
                at,
                "this alias has no finished anchor in its document",
                "move the anchor above it",
            ));
        };
        self.weight += weight;
        self.expansion += weight;
        if self.expansion > MAX_EXPANSION {
            return Err(problem(
                at,
                "aliases expand to more than 64 MiB",
                "use `resources:` to share a document",
            ));
        }
        self.reach(depth + height, at)?;
        Ok(node.value)
    }

    fn map(&mut self, depth: usize) -> Result<Value<'a>, Problem> {
        let mut pairs = Vec::new();
        while let Some(key) = self.child(depth)? {
            let value = self.child(depth)?.unwrap_or(Node { value: Value::Null, at: key.at });
            match &key.value {
                Value::Text(_) => pairs.push((key, value)),
                Value::Map(_) => {
                    return Err(problem(
                        key.at,
                        "`{{ … }}` is an unfilled placeholder",
                        "render the template first",
                    ));
                }
                _ => return Err(problem(key.at, "a key must be text", "look for a stray `:`")),
            }
        }
        pairs.sort_by(|a, b| a.0.as_str().cmp(&b.0.as_str()));
        if let Some([(first, _), (again, _)]) = pairs.windows(2).find(|w| w[0].0.as_str() == w[1].0.as_str())
        {
            let message = format!("duplicate key {}", quoted(again.as_str().unwrap_or_default()));
            let help =
                format!("it is on line {} too; a `---` or a `-` may be missing between them", first.at.line);
            return Err(problem(again.at, message, help));
        }
        if let Some(index) = pairs.iter().position(|(key, _)| key.as_str() == Some("<<")) {
            let (_, merged) = pairs.remove(index);
            let sources = if let Value::List(nodes) = &merged.value {
                &nodes[..]
            } else {
                std::slice::from_ref(&merged)
            };
            for source in sources {
                let Value::Map(more) = &source.value else {
                    return Err(problem(
                        source.at,
                        "`<<` merges maps only",
                        "point it at an anchor on a map",
                    ));
                };
                pairs.extend(more.iter().cloned());
            }
            // The sort is stable, so a map's own key wins over a merged one, and an earlier merge over a later.
            pairs.sort_by(|a, b| a.0.as_str().cmp(&b.0.as_str()));
            pairs.dedup_by(|a, b| a.0.as_str() == b.0.as_str());
        }
        Ok(Value::Map(Rc::new(pairs)))
    }
}

/// The first line that a version control system left behind in a failed merge.
pub fn conflict_marker(text: &str) -> Option<Problem> {
    let is_marker =
        |line: &str| line.starts_with("<<<<<<<") || line.starts_with(">>>>>>>") || line == "=======";
    let line = text.lines().position(is_marker)?;
    let at = Position { line: narrow(line + 1), column: 1, width: 7 };
    Some(problem(at, "the file holds merge conflict markers", "finish the merge, and delete the markers"))
}

fn problem(at: Position, message: impl Into<String>, help: impl Into<String>) -> Problem {
    Problem { at, what: Invalid::new(message, help) }
}

fn position(span: Span) -> Position {
    let width = if span.start.line() == span.end.line() {
        span.end.col().saturating_sub(span.start.col())
    } else {
        1
    };
    Position { line: narrow(span.start.line()), column: narrow(span.start.col() + 1), width: narrow(width) }
}

fn narrow(n: usize) -> u32 {
    u32::try_from(n).unwrap_or(u32::MAX)
}
