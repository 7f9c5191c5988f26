"""Times heyoka on request, one line in and one line out, so that its runs interleave with the rest.

A request is `repeats task problem tolerance count x0...`, where a task is one of `TASKS`. The answer
is `seconds overhead result...`. Both times are for one call, and leave out the JIT.
"""

import sys
import time
from collections.abc import Callable
from functools import cache

import heyoka as hy
import numpy as np

HORIZON = 1e4

System = tuple[list[tuple[hy.expression, hy.expression]], hy.expression]
# Solves up to a horizon so many times, and returns the seconds for one and its result.
Solve = Callable[[float, int], tuple[float, list[float]]]


def power(base: hy.expression, exponent: int) -> hy.expression:
    """By products, since heyoka's general power divides by the base, which may be zero."""
    if exponent == 1:
        return base
    square = power(base, exponent // 2) ** 2
    return square * base if exponent % 2 else square


def chain() -> System:
    q = hy.make_vars(*(f"q{i}" for i in range(6)))
    p = hy.make_vars(*(f"p{i}" for i in range(6)))
    stretches = [q[0], *(q[i + 1] - q[i] for i in range(5)), -q[5]]
    forces = [d + power(d, 3) for d in stretches]
    return [*zip(q, p), *((p[i], forces[i + 1] - forces[i]) for i in range(6))], q[5] - 0.25


def halo() -> System:
    state = x, y, z, u, v, w = hy.make_vars("x", "y", "z", "u", "v", "w")
    mu = 0.01215058560962404
    earth = (1 - mu) * ((x + mu) ** 2 + y**2 + z**2) ** -1.5
    moon = mu * ((x - 1 + mu) ** 2 + y**2 + z**2) ** -1.5
    outward = x + 2 * v - earth * (x + mu) - moon * (x - 1 + mu)
    f = [u, v, w, outward, y - 2 * u - (earth + moon) * y, -(earth + moon) * z]
    return list(zip(state, f)), y


def system(name: str) -> System:
    if name in ("chain", "halo"):
        return chain() if name == "chain" else halo()
    x = x1, x2, x3, x4 = hy.make_vars("x1", "x2", "x3", "x4")
    example = [x2, 1 / (1.2 - x2) - x1]
    r2 = x1**2 + x2**2
    pull = -(r2**-1.5)
    drag = 0.1 * hy.sqrt(x3**2 + x4**2)
    f, g = {
        "example1": (example, x1 + x2 - 0.4),
        "example2": (example, 20 * x1 + x2 - 20 * hy.sin(x1) - 0.4),
        "septic": (
            [1 / (1.2 + hy.sin(x2)), 1 / (1.2 - hy.cos(x1)), 1 + hy.cos(r2 + x3**2)],
            (power(x1, 3) + 4 * power(x2, 7) + power(x3, 5)) / 1000,
        ),
        "kepler": ([x3, x4, pull * x1, pull * x2], 0.25 - r2),
        "shell": ([x3, x4, -drag * x3, -9.81 - drag * x4], 0.3 * hy.sin(x1) - x2),
        "forced": ([x2, -x1 - 0.05 * x2 + 0.2 * hy.cos(hy.time)], x1 - 2),
        "pendulum": ([x2, -hy.sin(x1)], hy.exp(-x1) + x2**2 / 4 - 4),
        "lorenz": ([10 * (x2 - x1), x1 * (28 - x3) - x2, x1 * x2 - 8 * x3 / 3], x3 - 40),
        "section": ([x3, x4, -x1 - 2 * x1 * x2, -x2 - x1**2 + x2**2], x1),
        "bounces": ([x2, -9.81 - 0.02 * hy.sqrt(4 + x2**2) * x2], -x1),
    }[name]
    return list(zip(x, f)), g


@cache
def locate(name: str, tolerance: float, batch: int, x0: tuple[float, ...]) -> Solve:
    """Gives [t, x...] at the first event. A batch of 0 means the scalar integrator.

    The lanes of a batch all start alike. That is heyoka's best case: an event in one lane stops
    the whole batch, and here they all have theirs in the same step.
    """
    equations, g = system(name)
    if batch == 0:
        start = np.array(x0)
        integrator = hy.taylor_adaptive(equations, start, tol=tolerance, t_events=[hy.t_event(g)])
    else:
        start = np.repeat(np.array(x0)[:, None], batch, axis=1)
        events = [hy.t_event_batch(g)]
        integrator = hy.taylor_adaptive_batch(equations, start, tol=tolerance, t_events=events)
    state = integrator.state

    def solve(horizon: float, repeats: int) -> tuple[float, list[float]]:
        began = time.perf_counter()
        for _ in range(repeats):
            state[:] = start
            if batch == 0:
                integrator.time = 0.0
            else:
                integrator.set_time(0.0)
            integrator.reset_cooldowns()
            integrator.propagate_until(horizon)
        seconds = (time.perf_counter() - began) / repeats
        return seconds, [np.ravel(integrator.time)[0], *np.reshape(state, (len(x0), -1))[:, 0]]

    return solve


@cache
def events(name: str, tolerance: float, count: int, x0: tuple[float, ...]) -> Solve:
    """Gives the time of the last of so many events."""
    equations, g = system(name)
    event = hy.t_event(g, direction=hy.event_direction.positive)
    integrator = hy.taylor_adaptive(equations, list(x0), tol=tolerance, t_events=[event])
    state, bounces = integrator.state, name == "bounces"

    def solve(horizon: float, repeats: int) -> tuple[float, list[float]]:
        began = time.perf_counter()
        for _ in range(repeats):
            state[:], integrator.time = x0, 0.0
            integrator.reset_cooldowns()
            for _ in range(count):
                integrator.propagate_until(horizon)
                if bounces:
                    state[1] = 1 - 0.9 * state[1]
        return (time.perf_counter() - began) / repeats, [integrator.time]

    return solve


@cache
def jacobian(name: str, tolerance: float, _: int, x0: tuple[float, ...]) -> Solve:
    """Gives the Jacobian of the state at the event, by rows. The shift of its time is not timed."""
    equations, g = system(name)
    size, names = len(x0), [variable for variable, _ in equations]
    variational = hy.var_ode_sys(equations, hy.var_args.vars, order=1)
    integrator = hy.taylor_adaptive(
        variational, list(x0), tol=tolerance, t_events=[hy.t_event(g)], compact_mode=False
    )
    outputs = [f for _, f in equations] + [hy.diff(g, variable) for variable in names]
    field_and_gradient = hy.cfunc(outputs, vars=names)
    state, start = integrator.state, integrator.state.copy()

    def solve(horizon: float, repeats: int) -> tuple[float, list[float]]:
        began = time.perf_counter()
        for _ in range(repeats):
            state[:], integrator.time = start, 0.0
            integrator.reset_cooldowns()
            integrator.propagate_until(horizon)
        seconds = (time.perf_counter() - began) / repeats
        f, gradient = np.split(field_and_gradient(state[:size].copy()), 2)
        flow = state[size:].reshape(size, size)
        with np.errstate(all="ignore"):
            return seconds, list(np.ravel(flow - np.outer(f, gradient @ flow) / (gradient @ f)))

    return solve


TASKS = {"locate": locate, "events": events, "jacobian": jacobian}


def main() -> None:
    # Cached code may come from a processor with other instructions.
    hy.llvm_state.set_diskcache_enabled(False)
    print(hy.__version__, hy.recommended_simd_size(), flush=True)
    for line in sys.stdin:
        repeats, task, name, tolerance, count, *x0 = line.split()
        solve = TASKS[task](name, float(tolerance), int(count), tuple(map(float, x0)))
        # The same calls with nowhere to go cost just the overhead.
        overhead, _ = solve(0.0, int(repeats))
        seconds, result = solve(HORIZON, int(repeats))
        print(seconds, overhead, *result, flush=True)


if __name__ == "__main__":
    main()
