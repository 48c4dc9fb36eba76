//! `ber`.

use serde_json::Value;

use crate::support::Folder;

fn points(arguments: &str) -> Vec<Value> {
    let run = Folder::new().ok(&format!("ber --json {arguments}"));
    let mut all: Value = serde_json::from_slice(&run.stdout).unwrap();
    serde_json::from_value(all["points"].take()).unwrap()
}

#[test]
fn json_gives_uncoded_theory_and_a_bound_where_nothing_is_wrong() {
    let points = points("--code none --ebn0 0:4:4,14 --bits 300k");
    let number = |index: usize, key: &str| points[index][key].as_f64().unwrap();
    for (index, (ebn0_db, theory)) in [(0.0, 7.865e-2), (4.0, 1.250e-2)].into_iter().enumerate() {
        assert_eq!(
            (number(index, "ebn0_db"), number(index, "bits")),
            (ebn0_db, 3e5)
        );
        assert!((number(index, "ber") / theory - 1.0).abs() < 0.05);
        assert!(number(index, "ci_low") < number(index, "ber"));
        assert!(number(index, "ci_high") > number(index, "ber"));
    }
    assert_eq!((number(2, "errors"), number(2, "ci_low")), (0.0, 0.0));
    assert!((number(2, "ci_high") * 3e5 - 3.69).abs() < 0.01);
}

#[test]
fn each_decoder_is_tried_on_the_codes_that_have_it() {
    let points = points(
        "--code csoc-r12-j8 --code none --decoder threshold,definite --bsc 0.03 --bits 200k",
    );
    let decoders: Vec<_> = points
        .iter()
        .map(|point| point["decoder"].as_str().unwrap())
        .collect();
    assert_eq!(decoders, ["threshold", "definite", "none"]);
    assert!(points.is_sorted_by_key(|point| point["errors"].as_u64()));
    Folder::new()
        .run("ber --code none --decoder threshold --bsc 0.1")
        .exits(1)
        .says("threshold");
}

#[test]
fn a_table_shows_a_bound_and_csv_keeps_text_as_text() {
    let folder = Folder::new();
    let text = |arguments| String::from_utf8(folder.ok(arguments).stdout).unwrap();
    assert!(text("ber --code none --bsc 0 --bits 1000").contains("< 3.7e-3"));
    folder.write("=a,b.toml", "[code]\nname = \"none\"\n");
    let csv = text("ber --profile =a,b.toml --bsc 1 --bits 10 --csv");
    let lines: Vec<_> = csv.lines().collect();
    assert_eq!(
        lines[0],
        "p,bits,errors,ber,ci_low,ci_high,code,decoder,rate"
    );
    assert!(
        lines[1].starts_with("1.0,10,10,1.0,") && lines[1].ends_with(",\"'=a,b.toml\",none,1.0")
    );
}

#[test]
fn a_bad_channel_is_refused_before_anything_runs() {
    let folder = Folder::new();
    assert!(
        folder
            .run("ber --code none --bsc 0.1,2")
            .exits(1)
            .stdout
            .is_empty()
    );
    folder.run("ber --code none").exits(2).says("--ebn0");
    folder.run("ber --code none --ebn0 1 --bits 0").exits(2);
}
