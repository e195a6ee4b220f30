//! Sets how the binary is linked, and lists the dashboard's files for it. CodeMirror is among them only if it has been bundled beforehand.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// `plain` leaves CodeMirror out, and `codemirror` fails the build without it.
const CHOICE: &str = "LERD_EDITOR";

fn main() -> io::Result<()> {
    // At a fixed address, the loader need not rewrite some 70,000 pointers at each start.
    if env::var("CARGO_CFG_TARGET_ENV").is_ok_and(|library| library == "gnu") && !is_static() {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
    println!("cargo::rerun-if-env-changed={CHOICE}");
    println!("cargo::rerun-if-changed=src/web/assets");
    println!("cargo::rerun-if-changed=src/web/bundled");
    let (web, out) = (env::current_dir()?.join("src/web"), PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default()));

    let mut files = Vec::new();
    list(&web.join("assets"), "", &mut files)?;
    let (choice, bundle) = (env::var(CHOICE).unwrap_or_default(), web.join("bundled/codemirror.js"));
    if choice == "codemirror" && !bundle.exists() {
        return Err(io::Error::other("CodeMirror is not bundled: run `npm ci && npm run bundle` in src/web/editor"));
    }
    files.extend((choice != "plain" && bundle.exists()).then(|| ("codemirror.js".into(), bundle)));
    files.sort();
    let rows: String = files.iter().map(|(name, path)| format!("({name:?}, include_str!({path:?})),")).collect();
    fs::write(out.join("assets.rs"), format!("&[{rows}]"))
}

fn is_static() -> bool {
    env::var("CARGO_CFG_TARGET_FEATURE").is_ok_and(|features| features.contains("crt-static"))
}

fn list(folder: &Path, prefix: &str, files: &mut Vec<(String, PathBuf)>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let name = format!("{prefix}{}", path.file_name().unwrap_or_default().display());
        if path.is_dir() {
            list(&path, &format!("{name}/"), files)?;
        } else if [".html", ".css", ".js", ".svg"].iter().any(|ending| name.ends_with(ending)) {
            files.push((name, path));
        }
    }
    Ok(())
}
