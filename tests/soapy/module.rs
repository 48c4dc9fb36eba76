//! Builds the SoapySDR loopback module. `loopback.cpp` describes its arguments.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::OnceLock;
use std::{env, fs};

const SOURCE: &str = include_str!("loopback.cpp");

/// The environment in which a process has the loopback module, and no other.
pub(crate) fn environment() -> [(&'static str, PathBuf); 2] {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    let folder = FOLDER.get_or_init(build);
    [
        ("SOAPY_SDR_PLUGIN_PATH", folder.join("modules")),
        ("SOAPY_SDR_ROOT", folder.join("empty")),
    ]
}

fn build() -> PathBuf {
    let mut hasher = DefaultHasher::new();
    SOURCE.hash(&mut hasher);
    let name = format!("fecloop-{:x}", hasher.finish());
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let module = folder.join("modules/libfecloop.so");
    if module.exists() {
        return folder;
    }
    for part in ["modules", "empty"] {
        fs::create_dir_all(folder.join(part)).unwrap();
    }
    // Another test program may be building it too.
    let draft = folder.join(process::id().to_string());
    let source = draft.with_extension("cpp");
    fs::write(&source, SOURCE).unwrap();
    let status = Command::new(env::var_os("CXX").unwrap_or("c++".into()))
        .args(["-std=c++17", "-O2", "-shared", "-fPIC", "-o"])
        .args([&draft, &source])
        .arg("-lSoapySDR")
        .status()
        .expect("the loopback module needs a C++ compiler");
    assert!(status.success(), "the module needs libsoapysdr-dev");
    fs::remove_file(source).unwrap();
    fs::rename(draft, module).unwrap();
    folder
}
