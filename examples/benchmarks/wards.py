"""Overflow and changing loads: the approximations' errors, and the simulator's speed."""

import time
import warnings

import numpy as np
from measure import header, row

import lossopt
from lossopt import Network, Profile, Relocation, Sequential, erlang_b, simulate, solve

WEEK = Profile([1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6])
SURGE = Profile([1, 1.5, 2.2, 1.8, 1.2, 1], step=7, repeat=False)
DAY = Profile(1 + 0.7 * np.sin(np.arange(24) * np.pi / 12), step=1 / 24)


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lossopt.LossoptWarning)
        overflow()
    offered_load()
    speed()


def random_hospital(rng: np.random.Generator) -> Network:
    """3 to 10 wards of 8 to 40 beds. Each overflows to 1 to 3 others, in order or by shares."""
    wards = int(rng.integers(3, 11))
    beds = rng.integers(8, 41, wards)
    others = [rng.permutation(np.delete(np.arange(wards), j)) for j in range(wards)]
    alternates = [[[int(k)] for k in row[: rng.integers(1, 4)]] for row in others]
    shares = [rng.dirichlet(np.ones(len(row))) * rng.uniform(0.5, 1) for row in alternates]
    return Network(
        np.eye(wards),
        beds,
        beds * rng.uniform(0.6, 1, wards),
        holding=rng.uniform(2, 12, wards),
        alternates=alternates,
        routing=Sequential() if rng.random() < 0.5 else Relocation(shares),
    ).scaled(rng.uniform(0.8, 1.15))


def hayward(net: Network) -> np.ndarray:
    """The classical rival: each stream keeps a mean and Riordan's variance, and nothing more."""
    wards, shares = np.arange(net.n_links), getattr(net.routing, "shares", None)
    blocking, excess = np.zeros(net.n_links), np.zeros(net.n_links)
    for _ in range(200):
        mean, beyond, loss = net.load.copy(), np.zeros(net.n_links), np.zeros(net.n_links)
        for r in wards:
            refused, last = blocking[r], r
            loss[r] = refused
            for k, (j,) in enumerate(net.alternates[r]):
                sent = refused * shares[r][k] if shares else loss[r]
                mean[j] += net.load[r] * sent
                beyond[j] += (net.load[r] * sent) ** 2 * excess[last]
                loss[r] -= sent * (1 - blocking[j])
                last = r if shares else j
        peakedness = 1 + beyond / mean
        load, beds = mean / peakedness, net.capacity / peakedness
        blocking = erlang_b(load, beds)
        spilt = load * blocking
        spilt_peakedness = peakedness * (1 - spilt + load / (beds + 1 + spilt - load))
        excess = (spilt_peakedness - 1) / (mean * blocking)
    return loss


def overflow() -> None:
    rng, hospitals = np.random.default_rng(0), []
    while len(hospitals) < 50:
        net = random_hospital(rng)
        if 0.005 <= simulate(net, calls=1e5, replications=2).mean_loss <= 0.1:
            hospitals.append((net, simulate(net, calls=4e6)))
    methods = {
        "`overflow`": lambda net: solve(net, "overflow").loss,
        "Hayward's two moments": hayward,
        "`erlang`": lambda net: solve(net, "erlang").loss,
    }
    header("50 hospitals", "Median", "Worst", "Median in order", "Median by shares", "Median ward")
    in_order = np.array([isinstance(net.routing, Sequential) for net, _ in hospitals])
    for name, method in methods.items():
        gaps = [(np.abs(method(net) - truth.loss), truth.loss) for net, truth in hospitals]
        errors = np.array([gap.sum() / loss.sum() for gap, loss in gaps])
        by_ward = np.concatenate([gap[loss > 0] / loss[loss > 0] for gap, loss in gaps])
        medians = map(np.median, (errors[in_order], errors[~in_order], by_ward))
        row(name, *map("{:.1%}".format, (np.median(errors), errors.max(), *medians)))


def offered_load() -> None:
    wards = {
        "28 beds, load 20, stay 4, a week": (28, 20, 4, WEEK),
        "28 beds, load 26, stay 4, a week": (28, 26, 4, WEEK),
        "28 beds, load 20, stay 0.5, a week": (28, 20, 0.5, WEEK),
        "28 beds, load 20, stay 20, a week": (28, 20, 20, WEEK),
        "200 beds, load 185, stay 4, a week": (200, 185, 4, WEEK),
        "12 beds, load 7, stay 6 hours, a day": (12, 7, 0.25, DAY),
        "22 beds, load 10, stay 9, a surge": (22, 10, 9, SURGE),
    }
    header("One ward", "Loss", "Its error", "Worst period's loss", "Its error", "Range of errors")
    for name, (beds, load, stay, profile) in wards.items():
        net = Network([[1]], [beds], [load], holding=stay, profile=profile)
        truth, found = solve(net, "exact"), solve(net, "erlang")
        periods, worst = truth.loss_by_period[:, 0], truth.loss_by_period.argmax()
        errors = found.loss_by_period[:, 0] / periods - 1
        telling = errors[periods > 0.1 * truth.loss[0]]
        row(
            name,
            f"{truth.loss[0]:.2%}",
            f"{found.loss[0] / truth.loss[0] - 1:+.0%}",
            f"{periods[worst]:.2%}",
            f"{errors[worst]:+.0%}",
            f"{telling.min():+.0%} to {telling.max():+.0%}",
        )

    header("Holding times", "A week: worst day", "A surge: worst week")
    nets = [
        Network([[1]], [28], [20], holding=4, profile=WEEK),
        Network([[1]], [22], [10], holding=9, profile=SURGE),
    ]
    for law in ("deterministic", "exponential", "lognormal"):
        worst = (simulate(net, calls=2e6, holding=law).loss_by_period.max() for net in nets)
        row(law, *map("{:.1%}".format, worst))


def speed() -> None:
    """The four wards of RelSys's README."""
    wards = Network(
        np.eye(4),
        [15, 20, 10, 30],
        np.multiply([0.8, 2.5, 0.6, 2.8], [10, 5, 10, 8]),
        holding=[10, 5, 10, 8],
        alternates=[[[1], [2], [3]], [[0], [2]], [[1], [3]], [[0], [1], [2]]],
        routing=Relocation([[0.4, 0.1, 0.5], [0.3, 0.5], [0.5, 0.5], [0.2, 0.3, 0.5]]),
    )
    header(
        "Four wards, one core", "Million arrivals a second", "Arrivals that find their ward full"
    )
    for name, net in {"Steady": wards, "With a week": wards.replace(profile=WEEK)}.items():
        start = time.process_time()
        result = simulate(net, calls=2e7, workers=1)
        rate = result.iterations / (time.process_time() - start) / 1e6
        row(name, f"{rate:.1f}", ", ".join(map("{:.2%}".format, result.link_blocking)))
