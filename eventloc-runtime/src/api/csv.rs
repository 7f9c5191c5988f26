//! A solution as a table.

use std::io::{self, BufWriter, Write};

use super::Solution;

impl<const N: usize> Solution<N> {
    /// Writes the [samples](Self::sample) as CSV, under a header of `t` and the names of the state.
    /// Each number reads back to the bit. Needs the feature `std`.
    ///
    /// # Errors
    /// Those of the writer, or `InvalidInput` if `dt` makes no sense. Then nothing is written.
    pub fn write_csv(&self, writer: impl Write, dt: f64) -> io::Result<()> {
        let samples = self.sample(dt);
        if let Some(error) = samples.error() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, error));
        }
        let mut out = BufWriter::new(writer);
        // A name is an identifier, perhaps with an index, so none needs quotes.
        write!(out, "t")?;
        self.components.iter().try_for_each(|component| write!(out, ",{}", component.name))?;
        for (t, x) in samples {
            write!(out, "\n{t:?}")?;
            x.iter().try_for_each(|value| write!(out, ",{value:?}"))?;
        }
        writeln!(out)?;
        out.flush()
    }
}
