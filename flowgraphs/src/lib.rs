//! Profiles, and the flowgraphs built from them.
