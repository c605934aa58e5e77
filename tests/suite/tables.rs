//! The LIBSVM and CSV readers.

use std::io::Write;

use admm::io::Table;
use proptest::prelude::*;

use crate::{assert_refused, seeded};

fn read(bytes: impl AsRef<[u8]>) -> admm::Result<Table> {
    Table::from_reader(bytes.as_ref(), "sample")
}

#[track_caller]
fn assert_is_the_sample(bytes: impl AsRef<[u8]>) {
    let table = read(&bytes).unwrap();
    assert_eq!(
        (&table.response[..], table.features.to_dense().unwrap().as_slice()),
        (&[1.0, -2.5][..], &[0.5, 0.0, 1200.0, -0.03][..])
    );
}

const CSV: &str = "1,0.5,1200\n-2.5,0,-3e-2\n";
const LIBSVM: &str = "1 1:0.5 2:1200\n-2.5 2:-3e-2\n";

#[test]
fn csv_reads_as_people_save_it() {
    for text in [
        CSV,
        "y,a,b\n+1, .5 ,1.2E3\n−2.5,0,-0.03",
        "Results of March\n\ny;a;b;\n1;0,5;1200;\n;;;\n-2,5;0;-0,03;\n",
        "sep=;\r\n1;0.5;1200\r\n-2.5;0;-0.03\r\n",
        "\"y\"\t\"a, in m\"\t\"b\nin s\"\n1\t0,5\t1200\n-2,5\t0\t-0,03\n",
        "\"1\",\"0,5\",\"1200\"\n\"-2,5\",\"0\",\"-0,03\"\n",
        "# saved by a script\n1   0.5  1200\n  -2.5 0 -0.03\n",
        "1|0.5|1200\r-2.5|0|-0.03\r",
    ] {
        assert_is_the_sample(text);
    }
    assert_eq!(read(b"y,Gr\xf6\xdfe,=b\n1,2,3").unwrap().names, ["Größe", "=b"]);
}

#[test]
fn libsvm_reads_with_comments_query_ids_and_either_base() {
    for text in [
        LIBSVM,
        "# header\n+1 qid:3 2:1200 1:0.5 # first\n\n-2.5\tqid:3\t2:-0.03",
        "1 0:0.5 1:1200\r\n-2.5 1:-0.03\r\n",
    ] {
        assert_is_the_sample(text);
    }
    assert_eq!(
        read("1\n-1 3:1\n").map(|table| (table.features.nrows(), table.features.ncols())).unwrap(),
        (2, 3)
    );
}

#[test]
fn encodings_and_gzip_change_nothing() {
    for text in [CSV, LIBSVM] {
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            assert_is_the_sample(&marked);
            assert_is_the_sample(
                marked.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(),
            );
            assert_is_the_sample(
                marked.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>(),
            );
        }
        let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
        zipped.write_all(text.as_bytes()).unwrap();
        let zipped = zipped.finish().unwrap();
        assert_is_the_sample(&zipped);
        assert_refused(read(&zipped[..zipped.len() - 5]), "sample: ");
    }
}

#[test]
fn faults_are_reported_with_their_line_and_cause() {
    for (text, message) in [
        ("y,a,b\n\n1,2,3\n\n4,,6\n", "sample, line 5: in column 2, the value is missing"),
        ("1,2,3\n4,5\n", "line 2: in column 3, the value is missing"),
        ("1,2\n4,5,6\n", "line 2: there are 3 columns"),
        ("1,2x,3\n4,5,6\n", "line 1: in column 2, \"2x\" is not a number"),
        ("NA,NaN\n1,2\n", "line 1: in column 1"),
        ("1,1e999\n", "not a finite number"),
        ("1;1.234\n2;5.678\n", "line 1: in column 2, \"1.234\" is ambiguous"),
        ("0.5,\"1,234\"\n", "is ambiguous"),
        (",y,a\n0,1,2\n1,3,4\n", "looks like row numbers"),
        ("0,1,2\n0.5,3,4\n", "looks like column numbers"),
        ("y,a\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        ("PK\u{3}\u{4}\0\0", "not a text file"),
        ("1 1:2\n1 1:2 1:3\n", "line 2: the index 1 appears twice"),
        ("1 1:2\nyes 1:2\n", "line 2: the label \"yes\" is not a number"),
        ("1 1:2 3\n", "not of the form index:value"),
        ("1 -1:2\n", "not a whole number"),
        ("1 1:nan\n", "at index 1"),
        ("1 4000000000:1\n", "past the limit of 100000000"),
    ] {
        assert_refused(read(text), message);
    }
    assert_refused(Table::read("no such file.csv"), "no such file.csv");
}

#[test]
fn the_parts_of_a_file_make_up_the_whole() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("parts");
    std::fs::write(&path, "1 0:5\n2 1:6\n3\n4 1:7\n").unwrap();
    let parts = [0, 1, 2, 3, 4].map(|part| Table::read_part(&path, part, 5).unwrap());
    assert_eq!(
        parts.each_ref().map(|part| part.response.clone()),
        [vec![1.0], vec![2.0], vec![3.0], vec![4.0], vec![]]
    );
    // This part has no index 0 of its own, but the file does.
    assert_eq!(parts[1].features.to_dense().unwrap().as_slice(), [0.0, 6.0]);
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_text_is_a_finite_table_or_an_error(text in "([-0-9]{1,2}|[.,;:\t\r\"e#é ]|\n|qid:|NaN|\u{feff}){0,40}", bytes in prop::collection::vec(any::<u8>(), 0..30)) {
        // Short indices keep the tables small.
        prop_assume!(!text.as_bytes().windows(6).any(|run| run.iter().all(u8::is_ascii_digit)));
        for table in [read(&text), read(&bytes)].into_iter().flatten() {
            prop_assert_eq!(table.response.len(), table.features.nrows());
            prop_assert!(table.response.iter().chain(&table.features.to_dense()?).all(|value| value.is_finite()));
        }
    }
}
