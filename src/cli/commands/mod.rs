//! One file a command, and what several of them share. None of them judges anything.

pub mod access;
pub mod adopt;
pub mod apply;
pub mod base;
pub mod controls;
pub mod doctor;
pub mod forget;
pub mod history;
pub mod import;
pub mod init;
pub mod offboard;
pub mod pass;
pub mod plan;
pub mod run;
pub mod sandbox;
pub mod schema;
pub mod status;
pub mod undo;
pub mod validate;
