//! `encode` and `decode`.

use crate::support::{Folder, random_bits, random_bytes};

#[test]
fn a_single_one_is_encoded_as_the_taps() {
    let folder = Folder::new();
    folder.write("bit", [1]);
    let coded = folder.ok("encode bit -o - --code csoc:0,2,5,6").stdout;
    assert_eq!(coded, [1, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0, 1]);
}

#[test]
fn scattered_errors_are_corrected_in_every_form_of_input() {
    let folder = Folder::new();
    let bits = random_bits(6000, 1);
    folder.write("bits", &bits);
    let mut coded = folder.ok("encode bits --code csoc-r23-j3").stdout;
    coded.iter_mut().step_by(99).for_each(|bit| *bit ^= 1);
    let soft = || coded.iter().map(|bit| f32::from(*bit) * 2.0 - 1.0);
    folder.write("hard", &coded);
    folder.write("f32", soft().flat_map(f32::to_le_bytes).collect::<Vec<_>>());
    folder.write(
        "i8",
        soft().map(|x| (x * 32.0) as i8 as u8).collect::<Vec<_>>(),
    );
    for input in ["hard", "f32 --soft f32", "i8 --soft i8"] {
        let run = folder.ok(&format!(
            "decode {input} --code csoc-r23-j3 --report r.json"
        ));
        assert!(run.stdout == bits, "{input}");
        assert_eq!(
            folder.json("r.json")["corrected_bits"],
            6000 * 3 / 2 / 99 + 1
        );
    }
}

#[test]
fn packed_bytes_come_back_whole() {
    let folder = Folder::new();
    for code in [
        "csoc-r23-j3",
        "csoc-r12-j8",
        "csoc-r34-j4",
        "csoc-r78-j4",
        "none",
    ] {
        for length in [0, 1, 1000] {
            let bytes = random_bytes(length, 2);
            folder.write("bytes", &bytes);
            folder.ok(&format!("encode bytes -o coded --packed --code {code}"));
            let got = folder
                .ok(&format!("decode coded --packed --code {code}"))
                .stdout;
            assert!(got == bytes, "{code}: {length} bytes became {}", got.len());
        }
    }
}

#[test]
fn sync_joins_an_inverted_stream_at_any_phase() {
    let folder = Folder::new();
    let bits = random_bits(8000, 3);
    folder.write("bits", &bits);
    let coded = folder.ok("encode bits --code csoc-r23-j3").stdout;
    for cut in 300..303 {
        folder.write(
            "joined",
            coded[cut..].iter().map(|bit| bit ^ 1).collect::<Vec<_>>(),
        );
        let got = folder.ok("decode joined --code csoc-r23-j3 --sync").stdout;
        assert!(got.ends_with(&bits[1000..]), "cut at {cut}");
    }
}
