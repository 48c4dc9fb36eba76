//! `decode --sync` for the turbo code.

use crate::support::{Folder, random_bits};

#[test]
fn a_stream_joined_late_and_inverted_is_decoded_from_its_next_block() {
    let (folder, bits) = (Folder::new(), random_bits(4 * 512, 1));
    folder.write("bits", &bits);
    folder.ok("encode bits -o coded --code turbo-k5:512");
    let joined = folder.read("coded").into_iter().skip(1000);
    folder.write("joined", joined.map(|bit| bit ^ 1).collect::<Vec<_>>());
    folder.ok("decode joined -o got --code turbo-k5:512 --sync");
    assert_eq!(folder.read("got"), bits[512..]);
}
