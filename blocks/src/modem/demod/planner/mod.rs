//! Decides which passes to make over a window, and which of them to believe where.

mod explore;

use std::ops::Range;

use fearless_simd::Level;

use super::DemodulatorBuilder;
use super::line::best_path;
use super::pass::{CELL, FRINGE, Guess, Pass, Receiver, Run, Window};
use super::search::Search;
use super::survey::Survey;
use super::tuner::Tuner;

/// The most passes kept for one window.
const MAX_PASSES: usize = 32;

/// The most searches in one window that may come to no lock.
const MAX_FAILURES: usize = 4;

/// The shortest stretch that is searched, in cells.
const SHORTEST_GAP: usize = 12;

/// Windows between checks that a lock is the best to be had: a tone may have come or gone.
const REVIEW_EVERY: u64 = 32;

/// Windows for which a weak lock may still give way to any stronger signal, whose harmonic it may be.
const PROBATION: u64 = 4;

/// How far from a given carrier, or from the last lock, the search goes, unless told; in cycles per
/// symbol. A neighbour that does not overlap the signal lies farther away.
const HINT_REACH: f64 = 1.2;

/// The survey cannot propose a place within a narrower region.
const LEAST_REACH: f64 = 0.25;

/// How near to 0 Hz and to half the rate a real signal's carrier may be. There its own mirror image
/// makes even noise look like BPSK.
const MIRROR_GAP: f64 = 0.25;

/// The frequencies at which a carrier is sought.
#[derive(Clone, Copy, Debug)]
struct Region {
    samples_per_symbol: f64,
    real: bool,
    near: Option<([f64; 2], f64)>,
}

impl Region {
    fn contains(&self, carrier: f64) -> bool {
        let rate = self.samples_per_symbol;
        let distance =
            |other: &f64| (carrier - other - rate * ((carrier - other) / rate).round()).abs();
        (!self.real || (MIRROR_GAP..rate / 2.0 - MIRROR_GAP).contains(&carrier))
            && self
                .near
                .is_none_or(|(places, reach)| places.iter().any(|place| distance(place) < reach))
    }
}

#[derive(Debug)]
pub(super) struct Planner {
    receiver: Receiver,
    survey: Survey,
    search: Search,
    region: Region,
    /// Where the search is centred, and how far it goes.
    hint: Option<(f64, f64)>,
    /// The signal that was last followed.
    guess: Guess,
    /// Windows for which it has been locked.
    age: u64,
    /// One more than are kept, for trials.
    passes: [Pass; MAX_PASSES + 1],
    kept: usize,
    /// For each cell of nominal time: whether it needs no search, and which pass is believed.
    settled: Vec<bool>,
    owners: Vec<u8>,
    scores: Vec<[f32; MAX_PASSES]>,
}

impl Planner {
    pub(super) fn new(level: Level, settings: &DemodulatorBuilder) -> Self {
        let samples_per_symbol = settings.rate_hz / settings.baud_hz;
        let real = settings.real_input;
        let middle = if real { settings.rate_hz / 4.0 } else { 0.0 };
        let centre = settings.carrier_hz.or(settings.search_hz.map(|_| middle));
        let reach = settings
            .search_hz
            .map_or(HINT_REACH, |hz| LEAST_REACH.max(hz / settings.baud_hz));
        let hint = centre.map(|hz| (if real { hz.abs() } else { hz } / settings.baud_hz, reach));
        let mut planner = Self {
            receiver: Receiver::new(
                level,
                Tuner::new(level, samples_per_symbol, settings.rolloff),
                settings.rolloff,
            ),
            survey: Survey::new(level, samples_per_symbol),
            search: Search::new(level, settings.baud_hz),
            region: Region {
                samples_per_symbol,
                real,
                near: None,
            },
            hint,
            guess: Guess::default(),
            age: 0,
            passes: std::array::from_fn(|_| Pass::default()),
            kept: 0,
            settled: Vec::new(),
            owners: Vec::new(),
            scores: Vec::new(),
        };
        planner.restart();
        planner
    }

    pub(super) fn restart(&mut self) {
        let middle = if self.region.real {
            self.region.samples_per_symbol / 4.0
        } else {
            0.0
        };
        self.guess = Guess {
            coherence: 0.3,
            ..Guess::default()
        };
        self.guess.tuning.carrier = self.hint.map_or(middle, |(centre, _)| centre);
        self.age = 0;
    }

    /// Works on `window`, of which the times in `core` are wanted.
    pub(super) fn plan(&mut self, window: Window, core: &Range<f64>) {
        let whole = 0.0..window.symbols as f64;
        self.settled.clear();
        self.settled.resize(window.symbols / CELL, false);
        self.receiver
            .receive(window, &self.guess, &whole, &mut self.passes[0]);
        self.kept = 1;
        // A new signal may be a false one half a baud away, so only a search can settle it.
        let known = self.guess;
        let is_known = |run: &Run| known.is_varied && run.fitted.coherence > 0.6 * known.coherence;
        for index in 0..self.passes[0].runs.len() {
            let run = self.passes[0].runs[index].clone();
            if run.locked && is_known(&run) {
                self.settle(&run.span);
            }
            let is_wanted = run.span.end > core.start && run.span.start < core.end;
            if run.misfit && is_wanted && known.clock.is_some() && self.kept < MAX_PASSES / 4 {
                self.pursue(window, run.fitted, run.span, 1);
            }
        }

        let near = self
            .hint
            .map(|(centre, reach)| ([centre, known.tuning.carrier], reach));
        let mut failures = 0;
        while failures < MAX_FAILURES && self.kept + 2 <= MAX_PASSES {
            let Some(gap) = self.longest_gap(core) else {
                break;
            };
            failures += usize::from(!self.explore(
                window,
                gap,
                Region {
                    near,
                    ..self.region
                },
            ));
        }
        self.age = if known.continues { self.age + 1 } else { 0 };
        if (1..=PROBATION).contains(&self.age) && known.is_varied && known.coherence < 0.5 {
            self.explore(
                window,
                whole,
                Region {
                    near,
                    ..self.region
                },
            );
        } else if self.age % REVIEW_EVERY == 1 {
            self.review(window, &known);
        }
        self.assign();
        self.remember(window, core);
    }

    /// The stretches of the window in order: the pass that is believed, and the time it ends.
    pub(super) fn stretches(&self) -> impl Iterator<Item = (&Pass, f64)> {
        self.owners.chunk_by(|a, b| a == b).scan(0, |end, cells| {
            *end += cells.len() * CELL;
            Some((&self.passes[usize::from(cells[0])], *end as f64))
        })
    }

    fn settle(&mut self, span: &Range<f64>) {
        let cell = |time: f64| ((time / CELL as f64).round() as usize).min(self.settled.len());
        let cells = cell(span.start)..cell(span.end);
        self.settled[cells].fill(true);
    }

    fn longest_gap(&self, core: &Range<f64>) -> Option<Range<f64>> {
        let mut end = 0;
        let gaps = self.settled.chunk_by(|a, b| a == b).filter_map(|cells| {
            end += cells.len();
            let span = ((end - cells.len()) * CELL) as f64..(end * CELL) as f64;
            let is_wanted = span.end > core.start && span.start < core.end;
            (!cells[0] && cells.len() >= SHORTEST_GAP && is_wanted).then_some((cells.len(), span))
        });
        gaps.max_by_key(|(cells, _)| *cells).map(|(_, span)| span)
    }

    /// Tries the signal with the tones that are there now, and searches again if it is so weak that
    /// it may be a false one.
    fn review(&mut self, window: Window, known: &Guess) {
        let whole = 0.0..window.symbols as f64;
        let carrier = known.tuning.carrier_at(window.start + whole.end / 2.0);
        if known.coherence < 0.25 {
            let near = Some(([self.survey.fold(carrier); 2], 0.7));
            self.explore(
                window,
                whole,
                Region {
                    near,
                    ..self.region
                },
            );
            return;
        }
        self.survey
            .run(window.held, window.start..window.start + whole.end, |_| {
                false
            });
        let mut guess = *known;
        guess.tuning.tones = self.survey.tones_near(carrier);
        if guess.tuning.tones != known.tuning.tones {
            self.pursue(window, guess, whole, 1);
        }
    }

    /// Gives each cell to the pass that explains it best.
    fn assign(&mut self) {
        let cells = self.settled.len();
        if self.kept == 1 {
            self.owners.clear();
            return self.owners.resize(cells, 0);
        }
        self.scores.clear();
        self.scores.resize(cells, [0.0; MAX_PASSES]);
        for (index, pass) in self.passes[..self.kept].iter().enumerate() {
            for run in &pass.runs {
                let (first, end) = (
                    (run.span.start as usize) / CELL,
                    (run.span.end as usize) / CELL,
                );
                // A small pull beyond its ends moves the changes into the middle of the pauses.
                for cell in first.saturating_sub(4 * FRINGE)..cells.min(end + 4 * FRINGE) {
                    let distance = first
                        .saturating_sub(cell)
                        .max((cell + 1).saturating_sub(end));
                    // Its ends are not sharp, so just beyond them a locked run still beats a bare carrier.
                    let mut score = if distance <= FRINGE / 2 {
                        0.4
                    } else {
                        0.1 / (1 + distance) as f32
                    };
                    if distance == 0 {
                        let own = pass.instants.before(((cell * CELL) + CELL / 2) as f64) / CELL;
                        score += pass.quality[own.min(pass.quality.len() - 1)];
                    }
                    self.scores[cell][index] += score * trust(run);
                }
            }
        }
        self.scores
            .iter_mut()
            .for_each(|scores| scores[self.kept..].fill(-1e9));
        best_path(&mut self.scores, 2.5, &mut self.owners);
    }

    /// Keeps the last signal that was locked within `core` as the guess for the next window.
    fn remember(&mut self, window: Window, core: &Range<f64>) {
        let (mut start, mut last) = (0.0, None);
        for (pass, end) in self.stretches() {
            let is_used = |run: &&Run| {
                run.locked && run.span.start.max(start) < run.span.end.min(end).min(core.end)
            };
            last = pass.runs.iter().rfind(is_used).cloned().or(last);
            start = end;
        }
        let mut until = core.end;
        self.guess.continues = false;
        if let Some(run) = last {
            self.guess = Guess {
                continues: run.span.end >= core.end,
                is_fresh: false,
                ..run.fitted
            };
            until = until.min(run.span.end);
        }
        let tuning = &mut self.guess.tuning;
        tuning.carrier = tuning.carrier_at(window.start + until);
        tuning.time = window.start + until;
        if !self.guess.continues {
            tuning.chirp = 0.0;
        }
    }
}

/// A bare carrier looks like perfect symbols, and must not displace a real signal.
fn trust(run: &Run) -> f32 {
    if run.locked { 1.0 } else { 0.2 }
}
