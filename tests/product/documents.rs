//! The README does what it says.

use std::path::Path;

use crate::support::Folder;

const README: &str = include_str!("../../README.md");

#[test]
fn the_commands_of_the_readme_run_as_written() {
    let folder = Folder::new();
    folder.write("README.md", README);
    // `bench` takes seconds, and has tests of its own.
    let lines: Vec<&str> =
        README.lines().filter_map(|line| line.strip_prefix("    tonefill ")).filter(|line| *line != "bench").collect();
    assert!(lines.len() >= 5);
    for line in lines {
        folder.run(line).succeeds();
        if line.contains("--receive") {
            assert_eq!(folder.read("copy.md"), README.as_bytes());
            std::fs::remove_file(folder.path("copy.md")).unwrap();
        }
    }
}

#[test]
fn the_readme_links_to_every_page() {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let names = std::fs::read_dir(docs).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    for page in names.filter(|name| name.ends_with(".md")) {
        assert!(README.contains(&format!("(docs/{page})")), "{page}");
    }
}
