//! SUNDIALS' CVODE, through `cvode_peer.c`.

use std::process::Command;

use super::child::{Child, succeeds};
use crate::{Outcome, in_package};

pub fn start_cvode() -> Outcome<Child> {
    let program = in_package("target/cvode_peer");
    let libraries = ["-lsundials_cvode", "-lsundials_nvecserial", "-lm"];
    let mut compile = Command::new("cc");
    compile.arg("-O2").arg(in_package("cvode_peer.c")).arg("-o").arg(&program).args(libraries);
    if !succeeds(&mut compile) {
        return Err(
            "CVODE needs SUNDIALS 6; on Debian, run `apt-get install libsundials-dev`".into()
        );
    }
    Child::start(&mut Command::new(program))
}
