"""Times heyoka on request, one line in and one line out, so that its runs interleave with the rest.

A request is `problem tolerance batch repeats x0...`, where a batch of 0 means the scalar integrator.
The answer is `seconds overhead t x...`. Both times are for one call, and leave out the JIT.
"""

import sys
import time
from collections.abc import Callable
from functools import cache

import heyoka as hy
import numpy as np

HORIZON = 100.0

System = tuple[list[tuple[hy.expression, hy.expression]], hy.expression]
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


def system(name: str) -> System:
    if name == "chain":
        return chain()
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
    }[name]
    return list(zip(x, f)), g


@cache
def solver(name: str, tolerance: float, batch: int, x0: tuple[float, ...]) -> Solve:
    """A function that solves up to a horizon, and returns its time and [t, x...] of the first lane.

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


def main() -> None:
    # Cached code may come from a processor with other instructions.
    hy.llvm_state.set_diskcache_enabled(False)
    print(hy.__version__, hy.recommended_simd_size(), flush=True)
    for line in sys.stdin:
        name, tolerance, batch, repeats, *x0 = line.split()
        solve = solver(name, float(tolerance), int(batch), tuple(map(float, x0)))
        # The same calls with nowhere to go cost just the overhead.
        overhead, _ = solve(0.0, int(repeats))
        seconds, result = solve(HORIZON, int(repeats))
        print(seconds, overhead, *result, flush=True)


if __name__ == "__main__":
    main()
