//! Reads what the evaluator needs: ancestors, their policies, roles and groups. It runs after a plan or for a question,
//! only on request, and writes nothing.
//!
//! A read that fails is kept as its error, so that the evaluator can say `unknown`.

mod hierarchy;
mod of_a_plan;
mod reader;

pub use hierarchy::Hierarchy;
pub use of_a_plan::PlanFindings;
pub use reader::Reader;
