//! SUNDIALS' CVODE, through `cvode_peer.c`.

use std::path::PathBuf;
use std::process::Command;

use super::child::{Child, succeeds};
use crate::{Outcome, in_package};

/// Uses the SUNDIALS 7 that `SUNDIALS_DIR` names. Without that, it installs conda-forge's optimised build
/// under `target/` the first time.
pub fn start_cvode() -> Outcome<Child> {
    let prefix =
        std::env::var_os("SUNDIALS_DIR").map_or(in_package("target/sundials"), PathBuf::from);
    if !prefix.join("include/cvode").exists() {
        succeeds(
            Command::new("micromamba")
                .args(["create", "-y", "-q", "-c", "conda-forge", "sundials", "-p"])
                .arg(&prefix),
        );
    }
    let (program, libraries) = (in_package("target/cvode_peer"), prefix.join("lib"));
    let mut compile = Command::new("cc");
    compile.arg("-O3").arg(in_package("cvode_peer.c")).arg("-o").arg(&program);
    compile.arg("-I").arg(prefix.join("include")).arg("-L").arg(&libraries);
    compile.arg(format!("-Wl,-rpath,{}", libraries.display()));
    compile.args(["-lsundials_cvode", "-lsundials_nvecserial", "-lsundials_core", "-lm"]);
    if !succeeds(&mut compile) {
        return Err("CVODE needs SUNDIALS 7: install micromamba, or set SUNDIALS_DIR".into());
    }
    Child::start(&mut Command::new(program))
}
