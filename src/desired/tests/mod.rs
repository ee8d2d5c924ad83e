mod directory;
mod documents;
mod hostile;
mod sets;
mod untidy;

use crate::testing::try_load;

const HEAD: &str = "resource: projects/p\nmode: additive\n";

/// What is wrong with a file, as a person would see it.
fn refusal(text: impl AsRef<[u8]>) -> String {
    let shown = String::from_utf8_lossy(text.as_ref());
    let Err(problems) = try_load(&[("a.yaml", text.as_ref())]) else { panic!("it loaded:\n{shown}") };
    anstream::adapter::strip_str(&problems.render()).to_string()
}
