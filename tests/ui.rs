//! Each mistake gives one error, at the offending token, with the remedy.

#[test]
fn mistakes_are_explained() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
