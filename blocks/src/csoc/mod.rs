//! Self-orthogonal convolutional codes, and their threshold decoders.
