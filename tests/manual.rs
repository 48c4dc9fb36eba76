//! The manual is true to the product. Its Rust examples are doctests of the flowgraphs.

use std::path::PathBuf;

use crate::support::{Folder, free_port, in_checkout, random_bytes};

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
    let recording = std::fs::read(in_checkout("tests/released/short.wav")).unwrap();
    folder.write("pass.wav", recording);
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

/// The language and the text of each fenced block.
fn fenced_blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    let blocks = page.split("```").skip(1).step_by(2);
    blocks.map(|block| block.split_once('\n').unwrap())
}

/// Runs the `sh` blocks in one shell. Each must print the lines of the `text` block that follows it.
#[test]
fn the_tutorials_commands_print_what_it_shows() {
    /// Lines whose figures depend on timing or on the rounding of floats, so that only their labels
    /// are compared.
    const MEASURED: [&str; 5] = [
        "signal 0        5 frames",
        "signal 1        3 frames",
        "signal",
        "before decoding",
        "link            peer N0BBB",
    ];
    const END_OF_STEP: &str = "END-OF-STEP";
    // A failure leaves no modem behind, and a lost packet does not hang the test.
    const PRELUDE: &str = r#"exec 2>&1
        trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
        head() { timeout 60 head "$@"; }
    "#;
    // A reader takes a moment over the next step, in which the modems start to listen.
    const MOMENT: &str = "for _ in $(seq 600); do
        grep -qs listening a.log && grep -qs listening b.log && break; sleep 0.1
    done\n";

    let page = std::fs::read_to_string(in_checkout("docs/tutorial.md")).unwrap();
    let (mut script, mut shown) = (PRELUDE.to_owned(), Vec::new());
    for (language, text) in fenced_blocks(&page) {
        match language {
            "sh" if !text.starts_with("cargo ") => {
                let starts_modems = text.ends_with("&\n");
                let moment = if starts_modems { MOMENT } else { "" };
                script += &format!("{text}{moment}echo {END_OF_STEP}\n");
                shown.push("");
            }
            "text" => *shown.last_mut().unwrap() = text,
            _ => {}
        }
    }
    let ports = [free_port(), free_port()].map(|port| port.to_string());
    let pieces: Vec<_> = script
        .split("8001")
        .map(|piece| piece.replace("8002", &ports[1]))
        .collect();
    let run = Folder::new().shell(&pieces.join(&ports[0]));

    let printed = String::from_utf8_lossy(&run.stdout);
    assert_eq!(run.status, 0, "{printed}");
    assert_eq!(printed.matches(END_OF_STEP).count(), shown.len());
    assert!(shown.iter().filter(|text| !text.is_empty()).count() >= 5);
    for (shown, printed) in shown.iter().zip(printed.split(END_OF_STEP)) {
        for line in shown.lines() {
            let label = MEASURED.iter().find(|label| line.starts_with(**label));
            let matches = |it: &str| label.map_or(it == line, |label| it.starts_with(label));
            assert!(printed.lines().any(matches), "no {line:?} in:\n{printed}");
        }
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
    let others = [
        "README.md",
        "CHANGELOG.md",
        "CONTRIBUTING.md",
        "futuresdr-adapter/README.md",
    ];
    for page in pages().into_iter().chain(others.map(in_checkout)) {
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
    let example = fenced_blocks(&page).find(|(language, _)| *language == "toml");
    let folder = Folder::new();
    folder.write("mine.toml", example.unwrap().1);
    folder.ok("link --profile mine.toml");
}

#[test]
fn completions_know_the_flags() {
    let script = "source <(fecflow completions bash); COMP_WORDS=(fecflow rx --prof); \
                  COMP_CWORD=2; _fecflow fecflow --prof rx; echo ${COMPREPLY[*]}";
    assert_eq!(Folder::new().shell(script).exits(0).stdout, b"--profile\n");
}
