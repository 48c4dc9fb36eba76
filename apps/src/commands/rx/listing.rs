//! The recordings that several names or a folder stand for.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use fecflow_blocks::Error;
use fecflow_blocks::io::{is_named_as_recording, main_file};

use super::Rx;
use crate::args::Place;
use crate::outcome::{Outcome, usage};
use crate::summary;

/// What lies beside recordings. Where a flag gives the type of the items, all other files are read.
const NOTES_AND_RESULTS: [&str; 16] = [
    "cadu", "csv", "hdr", "hex", "jpg", "json", "jsonl", "kiss", "kss", "log", "md", "png",
    "sha256", "svg", "toml", "txt",
];

fn is_folder(path: &Path) -> bool {
    main_file(path).is_dir()
}

impl Rx {
    /// The files of a batch, each recording once; `None` if there is just one input.
    pub(super) fn batch(&self) -> Outcome<Option<Vec<PathBuf>>> {
        let has_folder = self.inputs.iter().filter_map(Place::file).any(is_folder);
        if self.inputs.len() < 2 && !has_folder {
            return Ok(None);
        }
        let (mut files, mut skipped) = (Vec::new(), 0);
        for input in &self.inputs {
            match input.file().filter(|path| path.as_os_str() != "-") {
                Some(path) if is_folder(path) => self.list(path, &mut files, &mut skipped),
                Some(path) => files.push(path.into()),
                None => {
                    return usage(
                        "a stream must be the only SIGNAL: give the files in another run",
                    );
                }
            }
        }
        let mut seen = HashSet::new();
        let identity = |path: PathBuf| fs::canonicalize(&path).unwrap_or(path);
        files.retain(|path| seen.insert(identity(main_file(path))));
        if files.is_empty() {
            let text = "no file there is named as a recording: name the files, or give --format";
            return Err(Error::parameter(text).into());
        }
        if skipped > 0 {
            summary::row(
                "skipped",
                format!("{skipped} file(s) not named as recordings"),
            );
        }
        if files.len() == 1 && !has_folder {
            // Such as both files of a SigMF pair.
            return Ok(None);
        }
        let for_one = [
            ("--start-time", self.start_time.is_some() && files.len() > 1),
            ("--plot", self.plot.is_some()),
            ("--record", !self.record.files().is_empty()),
            ("--web", self.web.is_on()),
        ];
        match for_one.into_iter().find(|(_, is_given)| *is_given) {
            Some((flag, _)) => usage(format!(
                "{flag} is for one SIGNAL: run rx once for each file"
            )),
            None => Ok(Some(files)),
        }
    }

    /// Adds the recordings in `folder` and below it, by their names. A folder that cannot be read
    /// is added itself, and so fails in its turn.
    fn list(&self, folder: &Path, files: &mut Vec<PathBuf>, skipped: &mut usize) {
        let Ok(mut entries) = fs::read_dir(folder).and_then(Result::<Vec<_>, _>::from_iter) else {
            return files.push(folder.into());
        };
        entries.retain(|it| !it.file_name().as_encoded_bytes().starts_with(b"."));
        entries.sort_by_key(fs::DirEntry::file_name);
        for entry in entries {
            let path = entry.path();
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            let is_recording = match self.soft.is_some() || self.signal.format.is_some() {
                true => !NOTES_AND_RESULTS.iter().any(|it| extension == *it),
                false => is_named_as_recording(&path),
            };
            // A link to a folder could lead in a circle, and a named pipe would wait for ever.
            if entry.file_type().is_ok_and(|it| it.is_dir()) {
                self.list(&path, files, skipped);
            } else if is_recording && (path.is_file() || !path.exists()) {
                files.push(path);
            } else {
                *skipped += 1;
            }
        }
    }
}
