//! Times whole `fecflow` processes beside GNU Radio, and then single kernels on small calls:
//! `cargo bench --bench speed`.
//!
//! It prints the tables of docs/performance.md. An argument that ends in `.py` names another script
//! for the baseline. Any other keeps only the rows that contain it.

mod baseline;
mod decoders;
mod inputs;
mod kernels;
mod process;
mod signals;
mod table;

use baseline::Baseline;
use process::Folder;
use table::Table;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Texts, one of which a row's name must contain. With none, every row is measured.
struct Filters(Vec<String>);

impl Filters {
    fn keep(&self, row: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|text| row.contains(text))
    }
}

fn main() -> Outcome {
    let arguments = std::env::args().skip(1).filter(|a| !a.starts_with("--"));
    let (scripts, filters): (Vec<_>, Vec<_>) = arguments.partition(|a| a.ends_with(".py"));
    let (filters, folder) = (Filters(filters), Folder::new()?);
    let baseline = Baseline::measure(scripts.first().map(String::as_str))?;
    println!("{}. {baseline}.\n", processor());
    let table = Table::start(&folder, &baseline);
    decoders::print_rows(&table, &folder, &filters)?;
    signals::print_rows(&table, &folder, &filters)?;
    // These come last, since a child process inherits the peak of its parent's memory.
    kernels::print_table(&filters)
}

fn processor() -> String {
    let about = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = about.lines().find(|line| line.starts_with("model name"));
    let model = model.and_then(|line| line.split(": ").nth(1));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{}, {cores} cores", model.unwrap_or(std::env::consts::ARCH))
}
