//! The CSV and LIBSVM readers.

use std::io::Write;

use admm::io::{Response, Table, TableReader};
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

/// Twelve samples of five columns under `header`, each after its label.
fn labelled(header: &str, separator: &str, label: impl Fn(usize) -> String) -> String {
    let row =
        |i: usize| label(i) + &sample(i).map(|value| value.to_string()).join(separator) + "\n";
    (0..12).map(row).fold(format!("{header}\n"), |text, row| text + &row)
}

fn sample(i: usize) -> [f64; 5] {
    [151, 59, 7, 32, 101].map(|size| (size * (i * i % 7 + 8) + i) as f64 / 4.0)
}

#[track_caller]
fn assert_has_the_samples(table: admm::Result<Table>, response: Option<usize>) -> Table {
    let table = table.unwrap();
    let column = |j: usize| (0..12).map(move |i| sample(i)[j]);
    let features: Vec<f64> = (0..5).filter(|&j| Some(j) != response).flat_map(column).collect();
    assert_eq!(table.response, response.into_iter().flat_map(column).collect::<Vec<_>>());
    assert_eq!(table.features.to_dense().unwrap().as_slice(), features);
    table
}

#[test]
fn row_labels_are_passed_over() {
    let counted = |i: usize| format!("{i},");
    for text in [
        labelled(",y,a,b,c,d", ",", counted),
        labelled(",y,a,b,c,d\n-,-,-,-,-,-", ",", counted),
        labelled("y,a,b,c,d\n,cm,kg,s,m", ",", |_| String::new()),
        labelled("Unnamed: 0,y,a,b,c,d", ",", counted),
        labelled("index,y,a,b,c,d", ",", counted),
        labelled(",Unnamed: 0,y,a,b,c,d", ",", |i| format!("{i},{},", 40 - i)),
        labelled(r#""","y","a","b","c","d""#, ",", |i| format!("\"{}\",", i + 1)),
        labelled(r#""y" "a" "b" "c" "d""#, " ", |i| format!("\"{}\" ", 40 - 3 * i)),
        labelled("y\ta\tb\tc\td", "\t", |i| format!("{}\t", i + 1)),
        labelled("Date,y,a,b,c,d", ",", |i| format!("2020-01-0{} 12:00,", 1 + i / 6)),
        labelled("Time,y,a,b,c,d", ",", |i| format!("{:02}-Mar-2024,", i + 1)),
        labelled("day;y;a;b;c;d", ";", |i| format!("{} September 2024;", i + 1)),
        labelled("quarter,y,a,b,c,d", ",", |i| format!("{}Q{},", 2020 + i / 4, 1 + i % 4)),
        labelled("\ttime\ty\ta\tb\tc\td", "\t", |i| format!("{i}\t09:{i:02}:00\t")),
        labelled("id time y a b c d", " ", |i| format!("{i} 9:{i:02} ")),
        labelled(" \tLabel\ty\ta\tb\tc\td", "\t", |i| format!("{i}\tcells.tif:{i}\t")),
        labelled("# y,a,b,c,d", ",", |_| String::new()),
        labelled("#,y,a,b,c,d", ",", counted),
        labelled("car;y;a;b;c;d", ";", |i| format!("Model {i}, red;")),
    ] {
        let table = assert_has_the_samples(read(&text), Some(0));
        assert!(
            table.names == ["a", "b", "c", "d"] && table.response_name.unwrap() == "y",
            "{text}"
        );
    }
    let bare = labelled("", ",", counted);
    assert_eq!(read(&bare).unwrap().response[11], 11.0);
    let reversed = labelled("y a b c d", " ", |i| format!("{} ", 12 - i));
    for text in [&bare, &labelled("patient,y,a,b,c,d", ",", counted), &reversed] {
        assert_refused(
            TableReader::new().from_reader(text.as_bytes(), "doubt"),
            "column 1 looks like row numbers",
        );
    }
    assert_has_the_samples(
        TableReader::new().row_labels(1).from_reader(bare.as_bytes(), "bare"),
        Some(0),
    );
    assert_eq!(
        TableReader::new().row_labels(0).from_reader(bare.as_bytes(), "bare").unwrap().response[11],
        11.0
    );
}

#[test]
fn names_that_look_like_numbers_are_a_header() {
    for header in
        ["y,a,2019,c,d", "y,a,Na,Mg,d", "octane,900,902,904,906", "0,1,2,3,4", "0,0,1,2,3"]
    {
        let table = assert_has_the_samples(read(labelled(header, ",", |_| String::new())), Some(0));
        assert_eq!(table.names, header.split(',').skip(1).collect::<Vec<_>>());
    }
    assert_has_the_samples(read(labelled(",0,1,2,3,4", ",", |i| format!("{i},"))), Some(0));

    let whole_numbers = "0,1,2\n15,59,7\n75,48,9\n14,72,8\n20,24,7\n";
    assert_refused(read(whole_numbers), "line 1: this row looks like column numbers");
    for (has_header, samples) in [(true, 4), (false, 5)] {
        let table =
            TableReader::new().header(has_header).from_reader(whole_numbers.as_bytes(), "sample");
        assert_eq!(table.unwrap().response.len(), samples);
    }
    for data in
        ["0,1,2\n3,4,5\n6,7,8\n", "0,1,2\n1,0,2\n2,2,1\n0,1,1\n1,1,2\n", "0,1\n0.5,1.6\n1,2.7\n"]
    {
        assert_eq!(read(data).unwrap().response[0], 0.0);
    }
}

#[test]
fn any_column_or_none_can_be_the_response() {
    let text = labelled("day,y,a,2019,c,d", ",", |i| format!("{i}/1/2020,"));
    let with = |response: &str| {
        TableReader::new().response(response).from_reader(text.as_bytes(), "sample")
    };
    for (response, column) in [("d", Some(4)), ("3", Some(1)), ("2019", Some(2)), ("none", None)] {
        assert_has_the_samples(with(response), column);
    }
    assert_refused(
        with("z"),
        "the response cannot be \"z\": the columns are 1 to 6, and their names",
    );
    assert_refused(with("0"), "the response cannot be");
    assert_refused(
        TableReader::new().response(Response::Numbered(2)).from_reader(LIBSVM.as_bytes(), "sample"),
        "LIBSVM",
    );
}

#[test]
fn text_classes_and_booleans_become_numbers() {
    for text in [
        "y,a\nsick,True\nwell,false\nsick,1\n",
        "False,TRUE\nTrue,FALSE\nFalse,TRUE\n",
        "no,1\nyes,0\nno,1\n",
    ] {
        let table = read(text).unwrap();
        assert_eq!(
            (table.response, table.features.to_dense().unwrap().as_slice()),
            (vec![0.0, 1.0, 0.0], &[1.0, 0.0, 1.0][..])
        );
    }
    let text = "y,a\nwell,1\nsick,2\n";
    assert_eq!(
        read(text).map(|table| (table.response, table.classes)).unwrap(),
        (vec![1.0, 0.0], vec!["sick".into(), "well".into()])
    );
    assert_refused(
        TableReader::new().most_classes(0).from_reader(text.as_bytes(), "sample"),
        "\"well\" is not a number",
    );
}

#[test]
fn a_quote_in_a_comment_and_a_banner_hide_no_rows() {
    assert_is_the_sample("######\ny,a,b\n1,0.5,1200\n# dropped,\"bad sensor\n-2.5,0,-0.03\n");
}

#[test]
fn a_header_may_be_in_a_comment() {
    for (header, separator) in [("# made today\n# y,a,b,c,d", ","), ("# y a b c d", " ")] {
        let text = labelled(header, separator, |_| String::new());
        assert_has_the_samples(
            TableReader::new().response("b").from_reader(text.as_bytes(), "saved"),
            Some(2),
        );
        let table = assert_has_the_samples(
            TableReader::new().header(true).from_reader(text.as_bytes(), "saved"),
            Some(0),
        );
        assert_eq!(table.names, ["a", "b", "c", "d"]);
    }
    let sentence = read(labelled("# these words are no names", " ", |_| String::new()));
    assert!(assert_has_the_samples(sentence, Some(0)).names.is_empty());
}

#[test]
fn a_label_that_starts_as_a_comment_needs_an_option() {
    for label in ["#7 Elm St", "\"#7, Elm St\""] {
        let text = labelled("site,y,a,b,c,d", ",", |i| {
            if i == 4 { format!("{label},") } else { format!("Farm {i},") }
        });
        let with =
            |comments| TableReader::new().comments(comments).from_reader(text.as_bytes(), "farms");
        assert_refused(read(&text), "line 6: \"#7");
        assert_has_the_samples(with(false), Some(0));
        assert_eq!(with(true).unwrap().notes, ["line 6: it is passed over as a comment"]);
    }
}

#[test]
fn rows_that_sum_up_the_others_are_refused() {
    let text = labelled(",Label,y,a,b,c,d", ",", |i| format!("{i},cell {i},"));
    let with = |labels: &[&str]| {
        labels.iter().fold(text.clone(), |text, label| text + "12," + label + ",1,2,3,4,5\n")
    };
    for labels in
        [&["Mean", "SD", "Min", "Max"][..], &["min", "max", "cell 12"], &["Median"], &["Total:"]]
    {
        assert_refused(read(with(labels)), "line 14: ");
        let kept =
            TableReader::new().row_labels(2).from_reader(with(labels).as_bytes(), "kept").unwrap();
        assert!(kept.response.len() == 12 + labels.len() && kept.notes[0].starts_with("line 14: "));
    }
    assert_eq!(
        read(with(&["Max"])).unwrap().notes,
        ["line 14: the row labelled \"Max\" is taken as a sample"]
    );
    assert!(read(with(&["Total sales"])).unwrap().notes[0].contains("taken as a sample"));
}

#[test]
fn each_line_that_is_passed_over_gets_a_note() {
    let table = read("Survey\n# one\ny,a,b\n1,0.5,1200\n#3,4,5\n-2.5,0,-0.03\n").unwrap();
    assert_eq!(
        table.notes,
        [
            "line 1: it is passed over as a title",
            "line 2: it is passed over as a comment, like 1 more"
        ]
    );
    let plain = read(format!("y,a,b\n\n{CSV}")).unwrap();
    assert!(plain.notes.is_empty() && plain == table);
    assert_eq!(
        read(format!("{LIBSVM}# 3 1:4")).unwrap().notes,
        ["line 3: it is passed over as a comment"]
    );
}

#[test]
fn a_long_file_gets_one_verdict_whole_or_in_parts() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("long parts");
    let rows = |last: &str| format!("y\ta\n{}{last}\n", "well\t1,5\n".repeat(3000));
    std::fs::write(&path, rows("sick\t2")).unwrap();
    let parts = [0, 1, 2].map(|part| Table::read_part(&path, part, 3).unwrap());
    assert_eq!(parts.each_ref().map(|part| part.response.iter().sum::<f64>()), [1000.0; 3]);
    assert!(parts.iter().all(|part| part.names == ["a"] && part.classes == ["sick", "well"]));

    std::fs::write(&path, rows("sick\t1.234")).unwrap();
    assert_refused(Table::read(&path), "line 3002: in column 2, \"1.234\" is ambiguous");
    (0..3).for_each(|part| assert_refused(Table::read_part(&path, part, 3), "line 3002"));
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
fn encodings_and_compression_change_nothing() {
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
        let mut packed = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        packed.write_all(text.as_bytes()).unwrap();
        for bytes in [zipped, packed.finish().unwrap()] {
            assert_is_the_sample(&bytes);
            assert_is_the_sample([&bytes[..], &[0; 20_000]].concat());
            assert_eq!(read([&bytes[..], &[0; 3], &bytes].concat()).unwrap().response.len(), 4);
            assert_refused(read([&bytes[..], b"\0 and more text"].concat()), "sample: ");
            assert_refused(read(&bytes[..bytes.len() - 5]), "sample: ");
        }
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
        ("y,a\n1,2\n########,3\n", "line 3: in column 1, \"########\" is not a number"),
        ("y,a\n1,2\n\"3,4\n5,6\n", "line 3: a quote opens here"),
        ("1,abc,3,4.5\n4,5,6,7\n", "may be a header or data: the option `header`"),
        ("y,a\n12 kg,1\n15 kg,2\n9 kg,3\n", "line 2: in column 1"),
        ("y,sex\n1,male\n2,female\n", "line 2: in column 2, \"male\" is not a number"),
        ("y,a\nb,1\nb,2\nc,3\nc,4\nd,5\nd,6\n", "line 6: in column 1, \"d\" makes 3 classes"),
        ("town,y,a\nAyr,1,2\nEly,3,4\nTotal,4,6\n", "line 4: the last row is labelled"),
        ("2019,2020,2021\n0.5,3,4\n", "looks like years"),
        ("0,1,2\n0.5,3,4\n", "looks like column numbers"),
        ("y,a\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        ("PK\u{3}\u{4}\0\0", "a zip archive or an Excel workbook, not a text file"),
        ("1,2\0\0", "not a text file"),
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
