//! Whole runs of hybrid models, beside a loop over `ivp` and a solver written by hand.

use ivp::prelude::Method;

use super::table;
use crate::Outcome;
use crate::contest::{Entrant, Heat, contest};
use crate::hybrid::{
    Hybrid, blocks, bowl, building, by_hand, by_ivp, doses, inverter, neurons, orchard, tanks,
};
use crate::timing::{geometric_mean, least, race, timer};

/// The largest in the final state, relative to 1 + |value|.
const ERRORS: [f64; 2] = [1e-4, 1e-7];

/// The tolerance of the run by hand that all are measured against. The errors of the others fall to theirs, which checks it.
const REFERENCE: f64 = 1e-14;

pub fn run() -> Outcome {
    println!("Each peer's time over eventloc's.\n");
    table(&["model", "error", "eventloc, ms", "`ivp` DOP853", "`ivp` DOPRI5", "by hand"]);
    let tuned = [
        measure::<building::Building, _, _>()?,
        measure::<inverter::Inverter, _, _>()?,
        measure::<blocks::Blocks, _, _>()?,
        measure::<neurons::Neurons, _, _>()?,
        measure::<doses::Doses, _, _>()?,
        measure::<bowl::Bowl, _, _>()?,
    ];
    let kept_out = [measure::<tanks::Tanks, _, _>()?, measure::<orchard::Orchard, _, _>()?];
    println!();
    summarise("All models", tuned.iter().chain(&kept_out).flatten());
    summarise("Those kept out of tuning", kept_out.iter().flatten());
    let forms = [building::Building::by_eventloc, building::with_machines];
    let [Some(a), Some(b)] = forms.map(|form| form(1e-10)) else {
        return Err("a building has failed".into());
    };
    if a.iter().zip(b).any(|(a, b)| (a - b).abs() > ERRORS[0] * (1.0 + a.abs())) {
        return Err("the two forms of the building disagree".into());
    }
    let times = race(&mut forms.map(|form| timer(move || form(1e-8))));
    println!(
        "With `machines` and `limits`, the building takes {:.2} times as long.",
        times[1] / times[0]
    );
    Ok(())
}

fn summarise<'a>(subject: &str, heats: impl Iterator<Item = &'a Heat> + Clone) {
    let [ivp, by_hand] = [1..3, 3..4].map(|peers| {
        let leads: Vec<f64> =
            heats.clone().filter_map(|heat| heat.lead_over(peers.clone())).collect();
        format!("{:.2}×, and {:.2}× in the worst cell", geometric_mean(&leads), least(&leads))
    });
    println!(
        "{subject}, against the faster method of `ivp`: {ivp}. Against the solver by hand: {by_hand}."
    );
}

fn measure<H: Hybrid<N, M>, const N: usize, const M: usize>() -> Outcome<Vec<Heat>> {
    let exact = by_hand::final_state::<H, N, M>(REFERENCE).ok_or("the reference run failed")?;
    // A contest compares one number with its exact value, which is 1 here.
    let score = |x: [f64; N]| {
        1.0 + (0..N).map(|i| (x[i] - exact[i]).abs() / (1.0 + exact[i].abs())).fold(0.0, f64::max)
    };
    let ivp =
        |method| Entrant::new(move |at| by_ivp::final_state::<H, N, M>(method, at).map(score));
    let entrants = [
        Entrant::new(|at| H::by_eventloc(at).map(score)),
        ivp(Method::DOP853),
        ivp(Method::DOPRI5),
        Entrant::new(|at| by_hand::final_state::<H, N, M>(at).map(score)),
    ];
    let heats = contest(&entrants, 1.0, &ERRORS);
    heats.iter().for_each(|heat| heat.print(H::NAME, 1000));
    Ok(heats)
}
