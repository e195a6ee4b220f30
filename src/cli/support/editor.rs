//! The user's text editor.

use crate::base::{Code, Problem, Result};
use crate::format::text;
use crate::host::{env_var, programs};

/// On a copy, so that the change reaches the file as a step of a plan.
pub fn edit(text: &str, ending: &str) -> Result<String> {
    let fallback = || ["nano", "vim", "vi"].into_iter().find(|name| programs::find(name).is_some()).map(Into::into);
    let editor = env_var("VISUAL").or_else(|| env_var("EDITOR")).or_else(fallback);
    let editor = editor.ok_or_else(|| Problem::error(Code::NoEditor, "found no editor").help("set EDITOR"))?;
    let edit = || {
        let copy = tempfile::Builder::new().prefix("lerd-").suffix(ending).tempfile()?;
        std::fs::write(&copy, text)?;
        let status =
            std::process::Command::new("sh").args(["-c", &format!("{editor} \"$0\"")]).arg(copy.path()).status()?;
        if status.success() { std::fs::read(&copy) } else { Err(std::io::Error::other(status.to_string())) }
    };
    let edited = edit().map_err(|error| {
        Problem::error(Code::NoEditor, format!("`{editor}` failed, so nothing was changed: {error}"))
    })?;
    Ok(text::decode(&edited))
}
