//! Many runs side by side.

use crate::control::Settings;
use crate::model::Model;
use crate::report::{End, Error, EventKind};
use crate::run::{Call, Engine, Options};

pub(crate) fn run<P: Model<N>, O: Options, const N: usize>(
    problem: &P,
    settings: &Settings<N>,
    t1: f64,
    ends: &mut [Option<Result<End<N>, Error>>],
    start: &mut dyn FnMut(usize, &mut P) -> [f64; N],
) {
    for (index, end) in ends.iter_mut().enumerate() {
        let mut problem = problem.clone();
        let mut engine = Engine::new(0.0, start(index, &mut problem));
        let (mut stop, mut events) = (None, 0);
        let outcome = Call::new(settings, 0.0, t1).map_err(|cause| engine.error(cause)).and_then(
            |mut call| {
                engine.go_through::<O>(&mut problem, settings, &mut call, None, None, |event| {
                    events += 1;
                    stop = stop.or((event.kind == EventKind::Stop).then_some(event));
                })
            },
        );
        *end = Some(outcome.map(|()| End {
            t: engine.state().clock.t,
            x: engine.state().x.into(),
            stop,
            events,
        }));
    }
}
