//! The manual is true to the product. The README's Rust example is a doctest of the flowgraphs.

use std::path::PathBuf;

use crate::support::{Folder, in_checkout, random_bytes};

fn pages() -> Vec<PathBuf> {
    let docs = std::fs::read_dir(in_checkout("docs")).unwrap();
    let docs = docs.map(|entry| entry.unwrap().path());
    docs.filter(|path| path.is_file()).collect()
}

fn readme() -> String {
    std::fs::read_to_string(in_checkout("README.md")).unwrap()
}

#[test]
fn the_readmes_commands_run() {
    let folder = Folder::new();
    folder.write("photo.jpg", random_bytes(30_000, 1));
    let readme = readme().replace("cargo run --release --", "fecflow");
    let commands = readme.lines().filter(|line| line.starts_with("fecflow "));
    let (on_radios, others): (Vec<_>, Vec<_>) = commands.partition(|c| c.contains("--device"));
    assert!(others.len() >= 5);
    folder.shell(&others.join("\n")).exits(0);
    assert!(folder.read("copy.jpg") == folder.read("photo.jpg"));
    for command in on_radios {
        // A driver that no machine has, so that a radio at hand is left alone.
        let absent = command.replace("--device ", "--device absent_");
        folder.shell(&absent).exits(1).says("absent_");
    }
}

#[test]
fn every_link_leads_somewhere_and_every_page_is_listed() {
    let anchor = |heading: &str| {
        let kept = |c: &char| c.is_alphanumeric() || " -_".contains(*c);
        let words: String = heading.to_lowercase().chars().filter(kept).collect();
        words.trim().replace(' ', "-")
    };
    for page in pages() {
        let name = page.file_name().unwrap().to_str().unwrap();
        assert!(readme().contains(&format!("(docs/{name})")), "{name}");
    }
    for page in pages().into_iter().chain([in_checkout("README.md")]) {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|s| s.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = match file {
                "" => page.clone(),
                _ => page.with_file_name(file),
            };
            let has_section = || {
                let text = std::fs::read_to_string(&target).unwrap();
                let mut headings = text.lines().filter(|line| line.starts_with('#'));
                headings.any(|heading| anchor(heading) == section)
            };
            let is_there = target.exists() && (section.is_empty() || has_section());
            assert!(is_there, "{page:?}: {link}");
        }
    }
}

#[test]
fn the_example_profile_carries_a_file() {
    let page = std::fs::read_to_string(in_checkout("docs/profiles.md")).unwrap();
    let (_, example) = page.split_once("```toml").unwrap();
    let folder = Folder::new();
    folder.write("mine.toml", example.split("```").next().unwrap());
    folder.ok("link --profile mine.toml");
}

#[test]
fn completions_know_the_flags() {
    let script = "source <(fecflow completions bash); COMP_WORDS=(fecflow rx --prof); \
                  COMP_CWORD=2; _fecflow fecflow --prof rx; echo ${COMPREPLY[*]}";
    assert_eq!(Folder::new().shell(script).exits(0).stdout, b"--profile\n");
}
