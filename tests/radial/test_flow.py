"""Branches and loops of a chunk, on Collatz's sequences, whose lengths differ wildly."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jatom.radial.flow import branch, choose, repeat


@pytest.fixture(autouse=True)
def _wide(monkeypatch):
    monkeypatch.setenv("JATOM_WIDTH", "256")


def collatz(n, goal, on_step=lambda: None, on_odd=lambda: None):
    def odd(_):
        jax.debug.callback(on_odd)
        return 3 * n + 1

    def step(state, live):
        nonlocal n
        n, count = state
        jax.debug.callback(on_step)
        new = branch(live & (n % 2 == 1), lambda: n // 2, odd)
        return choose(live, (new, count + 1), state)

    return repeat(lambda s: jnp.where(s[0] > goal, 1 + s[0] % 2, 0), step, (n, jnp.array(0)))[1]


def by_hand(n, goal):
    return 0 if n <= goal else 1 + by_hand(3 * n + 1 if n % 2 else n // 2, goal)


@pytest.mark.parametrize("size", [1, 7, 256, 700])
def test_each_case_takes_its_own_steps(size):
    starts, goals = np.random.default_rng(size).integers(1, [[1000], [5]], (2, size))
    assert jax.vmap(collatz)(starts, goals).tolist() == list(map(by_hand, starts, goals))


def test_one_case_and_chunks_of_chunks():
    assert collatz(jnp.array(27), 1) == 111
    starts = np.random.default_rng(0).integers(1, 1000, (3, 256))
    counts = jax.vmap(jax.vmap(lambda n: collatz(n, 1)))(starts)
    assert counts.tolist() == [[by_hand(n, 1) for n in row] for row in starts]


def test_a_branch_that_no_case_wants_is_not_taken():
    taken = []
    run = jax.vmap(lambda n: collatz(n, 1, on_odd=lambda: taken.append(1)))
    assert run(2 ** np.arange(8)).tolist() == list(range(8))
    jax.effects_barrier()
    assert not taken


def test_stragglers_do_not_hold_their_chunk():
    sizes = []

    def count_down(n):
        def step(n, live):
            jax.debug.callback(lambda _: sizes.append(1), n)  # once for each seat
            return n - live

        return repeat(lambda n: jnp.where(n > 0, 1, 0), step, n)

    lengths = np.where(np.arange(256) % 51 == 7, 200, 15)
    assert not jax.vmap(count_down)(lengths).any()
    jax.effects_barrier()
    assert lengths.sum() <= len(sizes) < 1.01 * lengths.sum()
