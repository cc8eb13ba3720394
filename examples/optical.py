"""What wavelength converters are worth on NSFNET: loss against load, with and without them."""

import matplotlib.pyplot as plt

import lossopt

nsfnet = lossopt.read("topohub:sndlib/nobel-us")
net = nsfnet.replace(capacity=40, load=1 / nsfnet.n_routes)  # one Erlang, spread evenly
loads = [90, 105, 120, 140, 160, 190]
kinds = {
    "With converters": None,
    "Without: first fit": "first-fit",
    "Without: random fit": "random",
}

_, ax = plt.subplots(layout="constrained")
for label, continuity in kinds.items():
    variant = net.replace(continuity=continuity)
    losses = [lossopt.simulate(variant.scaled(load), calls=3e5).call_loss for load in loads]
    ax.semilogy(loads, losses, "o-", label=label)
    print(f"{label:20}", *(f"{loss:7.3%}" for loss in losses))
ax.set(title="NSFNET, 40 channels, shortest paths", xlabel="Erlangs", ylabel="Share of calls lost")
ax.legend(frameon=False)
plt.savefig("optical.png")
