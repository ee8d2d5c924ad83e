//! Offline checks of a condition's CEL expression: its syntax, Google's limits, and the attributes it uses.

use std::collections::HashMap;
use std::sync::LazyLock;

use cel::IdedExpr;
use cel::common::ast::Expr;
use parking_lot::Mutex;

use crate::policy::limits::MAX_OPERATORS;
use crate::text::{Invalid, clip};

const MAX_BYTES: usize = 8 << 10;
const MAX_NESTING: usize = 32;
/// The parser recurses deeply even within those limits. Only the pages that it touches are ever allocated.
const STACK: usize = 64 << 20;

const ATTRIBUTES: [&str; 16] = [
    "resource.name",
    "resource.type",
    "resource.service",
    "resource.hasTagKey",
    "resource.hasTagKeyId",
    "resource.matchTag",
    "resource.matchTagId",
    "request.time",
    "request.path",
    "request.host",
    "request.auth.access_levels",
    "destination.ip",
    "destination.port",
    "api.getAttribute",
    "compute.isForwardingRuleCreationOperation",
    "compute.matchLoadBalancingSchemes",
];

type Verdict = Result<Option<String>, Invalid>;

/// Checks an expression. `Ok(Some(name))` is an attribute that Google is not known to have.
pub fn check(expression: &str) -> Verdict {
    // Estates repeat a few expressions many times, and parsing one costs more than reading its file.
    static VERDICTS: LazyLock<Mutex<HashMap<String, Verdict>>> = LazyLock::new(Mutex::default);
    let judge = || VERDICTS.lock();
    check_size(expression)?;
    if let Some(verdict) = judge().get(expression) {
        return verdict.clone();
    }
    let verdict = on_a_deep_stack(|| parse(expression)).ok_or_else(|| {
        Invalid::new("the CEL parser could not read this expression", "write it more simply")
    })?;
    let mut judge = judge();
    if judge.len() >= 1024 {
        judge.clear();
    }
    judge.insert(expression.to_owned(), verdict.clone());
    verdict
}

/// What `look` makes of an expression's tree, or `None` if it is not valid.
pub fn inspect<T: Send>(expression: &str, look: impl FnOnce(&IdedExpr) -> T + Send) -> Option<T> {
    check_size(expression).ok()?;
    on_a_deep_stack(|| cel::parser::Parser::new().parse(expression).ok().map(|tree| look(&tree)))?
}

fn on_a_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work).ok()?.join().ok()
    })
}

/// The checks that need no parser.
pub fn check_size(expression: &str) -> Result<(), Invalid> {
    if expression.len() > MAX_BYTES {
        return Err(Invalid::new("this expression is longer than 8 KiB", "split the binding"));
    }
    let code = code_of(expression);
    let operators = code.matches("&&").count() + code.matches("||").count() + code.matches('!').count()
        - code.matches("!=").count();
    if operators > MAX_OPERATORS {
        let message = format!(
            "this expression has {operators} logic operators, where Google's limit is {MAX_OPERATORS}"
        );
        return Err(Invalid::new(message, "split the binding"));
    }
    let mut depth = 0_usize;
    for c in code.chars() {
        depth =
            if "([{?".contains(c) { depth + 1 } else { depth.saturating_sub(usize::from(")]}".contains(c))) };
        if depth > MAX_NESTING {
            return Err(Invalid::new(
                "this expression nests deeper than 32 brackets",
                "write it more simply",
            ));
        }
    }
    Ok(())
}

/// The expression without its string literals and comments.
fn code_of(expression: &str) -> String {
    let mut code = String::new();
    let mut chars = expression.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '/' if chars.peek() == Some(&'/') => while chars.next_if(|c| *c != '\n').is_some() {},
            '"' | '\'' => {
                let raw = code.ends_with(['r', 'R']);
                while let Some(inner) = chars.next().filter(|inner| *inner != c) {
                    if inner == '\\' && !raw {
                        chars.next();
                    }
                }
                code.push(' ');
            }
            _ => code.push(c),
        }
    }
    code
}

fn parse(expression: &str) -> Verdict {
    match cel::parser::Parser::new().parse(expression) {
        Ok(tree) => Ok(unknown_attribute(&tree)),
        Err(errors) => {
            let first = errors.errors.first();
            let detail =
                first.map_or_else(String::new, |e| format!(" at column {}: {}", e.pos.1, clip(&e.msg, 120)));
            let help = if expression.contains(['“', '”', '‘', '’']) {
                "use straight quotes"
            } else {
                "a condition looks like `resource.name.startsWith('projects/_/buckets/logs-')`"
            };
            Err(Invalid::new(format!("this expression is not valid CEL{detail}"), help))
        }
    }
}

fn unknown_attribute(tree: &IdedExpr) -> Option<String> {
    let unknown = |name: String| (!ATTRIBUTES.contains(&name.as_str())).then_some(name);
    if let Some(name) = dotted_name(tree) {
        return unknown(name);
    }
    match &tree.expr {
        Expr::Call(call) => {
            let of_target = call.target.as_deref().and_then(|target| match &target.expr {
                Expr::Ident(root) => unknown(format!("{root}.{}", call.func_name)),
                _ => unknown_attribute(target),
            });
            of_target.or_else(|| call.args.iter().find_map(unknown_attribute))
        }
        Expr::Select(select) => unknown_attribute(&select.operand),
        Expr::List(list) => list.elements.iter().find_map(unknown_attribute),
        Expr::Comprehension(comprehension) => unknown_attribute(&comprehension.iter_range),
        _ => None,
    }
}

fn dotted_name(tree: &IdedExpr) -> Option<String> {
    match &tree.expr {
        Expr::Ident(name) => Some(name.clone()),
        Expr::Select(select) => Some(format!("{}.{}", dotted_name(&select.operand)?, select.field)),
        _ => None,
    }
}
