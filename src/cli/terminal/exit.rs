//! How a command ends.

/// What stopped a command.
pub type Fatal = Box<dyn std::error::Error + Send + Sync>;

/// A command's exit status, or what stopped it.
pub type Exit = Result<u8, Fatal>;
