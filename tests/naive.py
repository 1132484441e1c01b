"""Slow, obvious twins of the compiled kernels. They import nothing from bitleak."""

import math

import numpy as np
from scipy import integrate, optimize, special, stats


def online_bisection(basis, noise, T, queries, oracle):
    """Algorithms 1 and 2, with a real LP solver. Returns the answers and the last hypercube."""
    D, d = basis.shape
    cube = [[-math.sqrt(D), math.sqrt(D)] for _ in range(d)]
    plus, minus, answers = [0] * d, [0] * d, []
    phi = 2 * math.asin(1 / (64 * math.sqrt(d)))
    solved = {}
    for q in queries:
        x = q @ basis
        answers.append(np.mean(cube, axis=1) @ x)
        side = cube[0][1] - cube[0][0]
        if side <= math.log(T) / math.sqrt(T * d):
            continue
        for i in range(d):
            if math.acos(min(1, x[i] / np.linalg.norm(q))) <= phi:
                if (side, *x) not in solved:
                    m = optimize.linprog(x, bounds=cube).fun
                    M = -optimize.linprog(-x, bounds=cube).fun
                    solved[side, *x] = (m + M) / 2
                (plus if oracle(q, solved[side, *x]) else minus)[i] += 1
        p1 = noise.sf(side / 8)
        delta_p = noise.cdf(side / 8) - noise.cdf(-side / 8)
        if min(map(sum, zip(plus, minus, strict=True))) >= 30 * math.log(T) / delta_p**2:
            for i, (low, high) in enumerate(cube):
                N = plus[i] + minus[i]
                upper = plus[i] > N * p1 + N * delta_p / 2
                cube[i] = [high - 0.75 * side, high] if upper else [low, low + 0.75 * side]
            plus, minus = [0] * d, [0] * d
    return np.array(answers), np.array(cube)


def sign_filter(mean, P, sigma, caution, queries, oracle):
    """The sign-of-innovations Kalman filter, narrowing a little less where noise is slight."""
    answers = []
    for x in queries:
        m, s2 = mean @ x, x @ P @ x
        answers.append(m)
        a = (1 if oracle(x, m) else -1) * math.sqrt(2 / math.pi / (s2 + sigma**2))
        b = a * a * (1 - caution * (s2 / (s2 + sigma**2)) ** 2)
        mean, P = mean + a * P @ x, P - b * np.outer(P @ x, P @ x)
    return np.array(answers), mean, P


def posterior_moments(noise, s, low, high):
    """The mean and variance of z ~ N(0, s²), given that z + noise is in (low, high]."""
    z = np.linspace(-9 * s, 9 * s, 200_001)
    chance = noise.pdf(low - z) if low == high else noise.cdf(high - z) - noise.cdf(low - z)
    weight = stats.norm.pdf(z, scale=s) * chance
    total, first, second = (integrate.trapezoid(weight * z**k, z) for k in range(3))
    return first / total, second / total - (first / total) ** 2


def listed_posterior(selected, chance, replies, keyed):
    """Each record's chance of being 1, by listing every secret. Any overall share is as likely.

    `chance(counts, replies)` is each reply's likelihood. If noise is `keyed`, a query that counts
    the same people as an earlier one gets the same reply.
    """
    people = selected.shape[1]
    secrets = (np.arange(2**people)[:, None] >> np.arange(people)) & 1
    chances = chance(secrets @ selected.T, replies)
    if keyed:
        first = first_alike(secrets, selected)
        chances = np.where(first < np.arange(len(replies)), replies[first] == replies, chances)
    weights = chances.prod(axis=1) / special.comb(people, secrets.sum(axis=1))
    return weights @ secrets / weights.sum()


def first_alike(secrets, selected):
    """For each secret and query, the first query that counts the same people."""
    counted = secrets * 2 ** np.arange(secrets.shape[1]) @ selected.T
    return (counted[:, :, None] == counted[:, None, :]).argmax(axis=2)


def clipped_gaussian(selected, show, replies, rng):
    """The same chances if secret and replies were jointly normal. `show(secrets)` draws replies."""
    secrets = 1 * (rng.random((5000, selected.shape[1])) < rng.random((5000, 1)))
    slopes = np.linalg.lstsq(np.c_[show(secrets), np.ones(5000)], secrets, rcond=None)[0]
    return np.clip(np.r_[replies, 1] @ slopes, 0, 1)


def aimed(secret, sigma, window, queries, rng):
    """The people exposed by an attack that weighs every secret of a few lone people at a time."""
    secrets = (np.arange(2**window)[:, None] >> np.arange(window)) & 1
    exposed = 0
    for truth in secret[: len(secret) // window * window].reshape(-1, window):
        logs, yes = np.zeros(len(secrets)), np.full(window, 0.5)
        while queries and np.minimum(yes, 1 - yes).max() > 0.05:
            chances, queries = np.exp(logs) / np.exp(logs).sum(), queries - 1
            masks = secrets[rng.integers(1, len(secrets), size=8)]
            sums = masks @ secrets.T
            best = np.argmax(sums**2 @ chances - (sums @ chances) ** 2)
            logs -= (masks[best] @ truth + rng.normal(0, sigma) - sums[best]) ** 2 / 2 / sigma**2
            logs -= logs.max()
            yes = np.exp(logs) @ secrets / np.exp(logs).sum()
        exposed += np.sum(np.abs(yes - truth) <= 0.05)
    return exposed
