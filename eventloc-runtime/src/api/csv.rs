//! A solution as a table.

use std::io::{self, BufWriter, Write};

use super::Solution;

impl<const N: usize> Solution<N> {
    /// Writes the [samples](Self::sample) as CSV, under a header of `t`, the names of the state, and those of
    /// the outputs. An output is `NaN` in a mode that does not have it.
    /// Each number reads back to the bit. Needs the feature `std`.
    ///
    /// # Errors
    /// Those of the writer, or `InvalidInput` if `dt` makes no sense. Then nothing is written.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
    /// let mut table = Vec::new();
    /// ball.start(0.0, [1.0, 0.0]).solve(1.0)?.write_csv(&mut table, 0.1).unwrap();
    /// assert!(table.starts_with(b"t,y,v\n0.0,1.0,0.0\n"));
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    pub fn write_csv(&self, writer: impl Write, dt: f64) -> io::Result<()> {
        let samples = self.sample(dt);
        if let Some(error) = samples.error() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, error));
        }
        let mut out = BufWriter::new(writer);
        // A name is an identifier, perhaps with an index, so none needs quotes.
        write!(out, "t")?;
        self.layout
            .state
            .iter()
            .chain(self.layout.output_names)
            .try_for_each(|name| write!(out, ",{name}"))?;
        for (t, x) in samples {
            write!(out, "\n{t:?}")?;
            let outputs = (0..self.layout.outputs.len())
                .map(|index| self.output(index, t).unwrap_or(f64::NAN));
            x.iter().copied().chain(outputs).try_for_each(|value| write!(out, ",{value:?}"))?;
        }
        writeln!(out)?;
        out.flush()
    }
}
