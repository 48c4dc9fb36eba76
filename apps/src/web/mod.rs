//! The live page: `--web`.

mod server;
mod state;

use std::sync::{Arc, OnceLock};

use clap::Args;
use fecflow_blocks::Complex32;
use fecflow_flowgraphs::Recorder;
use fecflow_flowgraphs::graphs::Sinks;

use self::server::{Response, Server};
pub(crate) use self::state::Subject;
use crate::outcome::Outcome;
use crate::summary;

#[derive(Args)]
pub(crate) struct WebArgs {
    /// Serve a live page with the waterfall, the constellation and the latest frames; with no HOST,
    /// on loopback
    #[arg(long, value_name = "[HOST:]PORT")]
    web: Option<String>,
}

/// A page that is being served. It lasts until the process ends.
pub(crate) struct Page(Arc<OnceLock<(Subject, Recorder)>>);

impl WebArgs {
    pub(crate) fn is_on(&self) -> bool {
        self.web.is_some()
    }

    /// `None` without `--web`. Call it before opening the input, since a pipe may keep that waiting.
    pub(crate) fn open(&self) -> Outcome<Option<Page>> {
        let Some(place) = &self.web else {
            return Ok(None);
        };
        let host = place.rsplit_once(':').map(|(host, _)| host.into());
        let server = Server::new(fecflow_radios::net::listen(place)?, host)?;
        summary::row("page", server.url());
        let shown = Arc::new(OnceLock::new());
        let page = Page(shown.clone());
        server.start(move |path, query| respond(shown.get(), path, query))?;
        Ok(Some(page))
    }
}

impl Page {
    /// Joins the parts of a receiving graph, and shows what they see.
    pub(crate) fn show(
        self,
        subject: Subject,
        recorder: &Recorder,
        taps: &mut Sinks<Complex32>,
        sinks: &mut Sinks<u8>,
    ) {
        let timeline = recorder.timeline();
        taps.push(Box::new(timeline.waterfall_tap(&subject.timing.waveform)));
        sinks.push(Box::new(timeline.frame_tap()));
        self.0.get_or_init(|| (subject, recorder.clone()));
    }
}

fn respond(shown: Option<&(Subject, Recorder)>, path: &str, query: &str) -> Option<Response> {
    let (media_type, body) = match (path, shown) {
        ("/", _) => ("text/html", include_str!("page.html").into()),
        ("/page.css", _) => ("text/css", include_str!("page.css").into()),
        ("/page.js", _) => ("text/javascript", include_str!("page.js").into()),
        ("/state", None) => ("application/json", r#"{"waiting":true}"#.into()),
        ("/state", Some((subject, recorder))) => {
            let number = |key: &str| {
                query
                    .split('&')
                    .find_map(|it| it.strip_prefix(key)?.parse().ok())
            };
            let (known_rows, signal) = (number("rows=").unwrap_or(0), number("signal="));
            let state = state::json(
                subject,
                recorder,
                known_rows,
                signal.map(|it: u64| it as usize),
            );
            ("application/json", state.to_string())
        }
        _ => return None,
    };
    Some(Response { media_type, body })
}
